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
  if (!existsSync(ownNode)) {
    console.error(`grokgate needs Node 22.18 or later, and this is ${process.version}. In a checkout, run "npm ci".`);
    process.exitCode = 1;
    return;
  }
  await replaceProcess(ownNode).catch(() => {});
  const { spawn } = await import("node:child_process");
  const child = spawn(ownNode, process.argv.slice(1), { stdio: "inherit" });
  for (const signal of /** @type {const} */ (["SIGINT", "SIGTERM", "SIGHUP"])) {
    process.on(signal, () => child.kill(signal));
  }
  child.on("exit", (code) => process.exit(code ?? 1));
}

/**
 * Becomes `node`, keeping the process id. With a child instead, killing this process would leave the tool running and
 * its locks held. Returns or throws only if that cannot be done.
 * @param {string} node
 */
async function replaceProcess(node) {
  const libc = (await import("koffi")).default.load(null);
  const setDescriptorFlags = 2;
  const fcntl = libc.func("int fcntl(int, int, ...)");
  // Node marks even the standard streams to be closed on exec.
  for (const fd of [0, 1, 2]) fcntl(fd, setDescriptorFlags, "int", 0);
  libc.func("int execv(const char *, const char **)")(node, [node, ...process.argv.slice(1), null]);
}
