// Project names are chosen by whoever makes a folder, so they are data wherever they go.
const { createHash } = process.getBuiltinModule("node:crypto");

const FILE_NAME_BYTES_MAX = 230;

/** Throws for a name that would lead out of a folder or up a URL's path. */
export function checkProjectName(name: string): void {
  if (name.includes("\0") || name.split("/").some((part) => ["", ".", ".."].includes(part))) {
    throw new Error(`${JSON.stringify(name)} is not a project name`);
  }
}

export function digest(...parts: string[]): string {
  return createHash("sha256").update(JSON.stringify(parts)).digest("hex").slice(0, 32);
}

/** The name itself wherever it can be one file's name, with room for a suffix. */
export function fileNameFor(name: string): string {
  if (Buffer.byteLength(name) > FILE_NAME_BYTES_MAX) return digest(name);
  return name.replace(/[/\0]/g, encodeURIComponent);
}
