import { fileURLToPath } from "node:url";

/** The path of one of this package's executables, such as `grokgate` or `opengrok-mirror`. */
export function ownProgram(name: string): string {
  return fileURLToPath(new URL(`../../../bin/${name}.js`, import.meta.url));
}
