import { readdirSync } from "node:fs";

/** Imports the module `KIND.ts` of a folder, or prints the usage with the kinds there are and exits. */
export async function importKind<Module>(folder: URL, kind: string | undefined, usage: string): Promise<Module> {
  const kinds = readdirSync(folder)
    .filter((file) => file.endsWith(".ts"))
    .map((file) => file.slice(0, -".ts".length));
  if (kind === undefined || !kinds.includes(kind)) {
    console.error(`Usage: ${usage}\nKIND is one of: ${kinds.join(", ")}`);
    process.exit(2);
  }
  return import(new URL(`${kind}.ts`, folder).href);
}
