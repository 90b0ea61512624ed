// The gate as two isolates in one workerd, so that a change made through one has to spread to the other.
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { convertV4MiniflareOptions, Miniflare } from "miniflare";
import { freePort } from "../../scripts/demo/serve.ts";
import { bundleWorker, workerOptions } from "../../src/host/local/gate.ts";

/** The first holds the Durable Objects too. */
const NAMES = ["first", "second"];

/** The Worker with one more route, which collects its garbage. */
const ENTRY = `import gate from "./gate.js";
export * from "./gate.js";
const fetch = (request, ...rest) => request.url.endsWith("/gc") ? new Response(gc()) : gate.fetch(request, ...rest);
export default { ...gate, fetch };`;
process.env.MINIFLARE_WORKERD_V8_FLAGS = "--expose-gc";

export async function startIsolates(bindings, stateFolder, plugins) {
  const modules = [
    { type: "ESModule", path: "entry.js", contents: ENTRY },
    { type: "ESModule", path: "gate.js", contents: await bundleWorker(plugins) },
  ];
  const ports = [await freePort(), await freePort()];
  const workers = NAMES.map((name, at) => ({ ...workerOptions(name, undefined, bindings, ports[at]), modules }));
  for (const object of Object.values(workers[1].durableObjects)) object.scriptName = NAMES[0];
  const crashes = [];
  const options = convertV4MiniflareOptions({
    host: "127.0.0.1",
    port: 0,
    inspectorPort: 0,
    cf: false,
    resourcePersistencePath: stateFolder,
    handleStructuredLogs: ({ message }) => /uncaught/i.test(message) && crashes.push(message.slice(0, 300)),
    workers,
  });
  let runtime = new Miniflare(options);
  await runtime.ready;
  return {
    urls: ports.map((port) => `http://127.0.0.1:${port}/source`),
    crashes,
    fireCron: async () => (await runtime.getWorker(NAMES[0])).scheduled({ cron: "* * * * *" }),
    async restart() {
      await runtime.dispose();
      runtime = new Miniflare(options);
      await runtime.ready;
    },
    /** In MB: each isolate's live heap, and workerd's resident set. */
    async memory() {
      const inspector = await runtime.getInspectorURL();
      const heaps = {};
      for (const [at, name] of NAMES.entries()) {
        heaps[name] = await liveHeapMb(`ws://${inspector.host}/core:user:${name}`, `http://127.0.0.1:${ports[at]}/gc`);
      }
      return { ...heaps, resident: residentMb() };
    },
    close: () => runtime.dispose(),
  };
}

async function liveHeapMb(inspectorUrl, collectUrl) {
  const signal = AbortSignal.timeout(60_000);
  const socket = new WebSocket(inspectorUrl);
  await once(socket, "open", { signal });
  await (await fetch(collectUrl, { signal })).text();
  socket.send(JSON.stringify({ id: 1, method: "Runtime.getHeapUsage" }));
  const [{ data }] = await once(socket, "message", { signal });
  const { usedSize, backingStorageSize } = JSON.parse(data).result;
  socket.close();
  return Math.round(((usedSize + backingStorageSize) / 2 ** 20) * 10) / 10;
}

function residentMb() {
  const rows = execFileSync("ps", ["-A", "-o", "ppid=,rss=,comm="], { encoding: "utf8" }).split("\n");
  const [, kb] = rows
    .map((row) => row.trim().split(/\s+/))
    .find(([parent, , name]) => Number(parent) === process.pid && name.endsWith("workerd"));
  return Math.round(kb / 1024);
}
