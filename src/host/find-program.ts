import { delimiter, join } from "node:path";
import { isProgram } from "./process/locate.ts";

/** The full path of the first of `names` that can be run from PATH or the system's sbin folders. */
export function findProgram(...names: string[]): string | undefined {
  const folders = [...(process.env.PATH ?? "").split(delimiter), "/usr/sbin", "/usr/local/sbin"].filter(Boolean);
  return names.flatMap((name) => folders.map((folder) => join(folder, name))).find(isProgram);
}
