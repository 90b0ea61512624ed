// Plain JavaScript, so that a Node too old to run TypeScript can still hand over to a newer one or say why not.
import { existsSync, realpathSync } from "node:fs";
import { fileURLToPath } from "node:url";

/** @param {string} path */
const inPackage = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));

/** What wrangler asks for. */
const NODE_MIN = "22.19";

/**
 * Runs the command line with `args` and sets the exit code.
 * @param {string[]} args
 */
export async function launch(args) {
  // A checkout runs its sources, and an installed package the JavaScript that was built from them.
  const isCheckout = existsSync(inPackage("src/host/cli/main.ts"));
  const isNewEnough = process.versions.node.localeCompare(NODE_MIN, "en", { numeric: true }) >= 0;
  if (isCheckout ? process.features.typescript : isNewEnough) {
    // Compiling is most of the start-up time. The cache is code, so it stays out of the shared temporary folder.
    process.getBuiltinModule("node:module").enableCompileCache(inPackage("node_modules/.cache/grokgate"));
    /** @type {typeof import("../src/host/cli/main.ts")} */
    const { main } = await import(isCheckout ? "../src/host/cli/main.ts" : "../dist/src/host/cli/main.js");
    process.exitCode = await main(args);
    return;
  }
  const ownNode = inPackage("node_modules/node/bin/node");
  if (!existsSync(ownNode)) {
    const advice = isCheckout
      ? 'Run "npm ci".'
      : 'Install it, or give this folder one with "npm install node@24.18.1".';
    console.error(`grokgate needs Node ${NODE_MIN} or later, and this is ${process.version}. ${advice}`);
    process.exitCode = 1;
    return;
  }
  if (realpathSync(ownNode) === realpathSync(process.execPath)) {
    console.error(
      isCheckout
        ? `grokgate runs TypeScript, which this Node (${process.version}) does not. Take --no-experimental-strip-types out of NODE_OPTIONS, or run "npm ci".`
        : `grokgate needs Node ${NODE_MIN} or later, and ${ownNode} is ${process.version}.`,
    );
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
