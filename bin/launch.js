// Plain JavaScript, so that a Node too old to run TypeScript can still hand over to a newer one or say why not.
import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";

/** @param {string} path */
const inPackage = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));

/**
 * Runs the command line with `args` and sets the exit code.
 * @param {string[]} args
 */
export async function launch(args) {
  if (process.features.typescript) {
    // Stripping types is most of the start-up time. The cache is code, so it stays out of the shared temporary folder.
    process.getBuiltinModule("node:module").enableCompileCache(inPackage("node_modules/.cache/grokgate"));
    const { main } = await import("../src/host/cli/main.ts");
    process.exitCode = await main(args);
    return;
  }
  const ownNode = inPackage("node_modules/node/bin/node");
  const { spawn } = await import("node:child_process");
  if (!existsSync(ownNode)) {
    console.error(`grokgate needs Node 22.18 or later, and this is ${process.version}. In a checkout, run "npm ci".`);
    process.exitCode = 1;
    return;
  }
  const child = spawn(ownNode, process.argv.slice(1), { stdio: "inherit" });
  for (const signal of /** @type {const} */ (["SIGINT", "SIGTERM", "SIGHUP"])) {
    process.on(signal, () => child.kill(signal));
  }
  child.on("exit", (code) => process.exit(code ?? 1));
}
