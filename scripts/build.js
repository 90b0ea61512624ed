// Builds dist/, which is what an installed package runs: Node strips no types under node_modules.
// Plain JavaScript, since npm runs it on whatever Node it has when it installs from a git URL.
import { execFileSync } from "node:child_process";
import { cpSync, existsSync, rmSync } from "node:fs";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
const TSC = "node_modules/typescript/bin/tsc";

if (existsSync(TSC)) {
  rmSync("dist", { recursive: true, force: true });
  execFileSync(process.execPath, [TSC, "-p", "tsconfig.build.json"], { stdio: "inherit" });
  cpSync("src", "dist/src", { recursive: true, filter: (path) => !path.endsWith(".ts") });
} else if (["pack", "publish"].includes(process.env.npm_command ?? "")) {
  // Otherwise this is a checkout without its devDependencies, which runs its sources.
  console.error('The package cannot be built without TypeScript. Run "npm ci" first.');
  process.exitCode = 1;
}
