// The gate beside a pass-through Worker and oauth2-proxy, in interleaved rounds. docs/benchmarks.md has the method.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { CommandError } from "../../src/host/cli/command.ts";
import { formatTable } from "../../src/host/cli/table.ts";
import { startRuntime, workerOptions } from "../../src/host/local/gate.ts";
import { type Issuer, startIssuer } from "../demo/issuer.ts";
import { median, rate, requirePrograms, startOauth2Proxy, writeScript } from "./gate/load.ts";
import { FILE_PAGE, FILE_PAGE_BYTES, startSite } from "./gate/site.ts";

/** Many short rounds, because a shared machine's speed drifts within seconds. */
const ROUNDS = 25;
const SECONDS = 1;
/** V8 takes about this long to optimize a Worker and to size its heap. */
const WARM_UP_SECONDS = 10;
const USERS = Array.from({ length: 200 }, (_, index) => `user${index}@example.com`);
const HOME_SAMPLES = 41;

const BARE_WORKER = `export default { fetch(request, env) {
  const { pathname, search } = new URL(request.url);
  return fetch(env.ORIGIN + pathname + search, request);
} };`;

const round = (value: number): number => Number(value.toFixed(2));

export async function measure(): Promise<Record<string, unknown>> {
  const programs = requirePrograms();
  await using cleanup = new AsyncDisposableStack();
  const issuer = cleanup.adopt(await startIssuer(), (own) => own.close());
  const tokens = await Promise.all(USERS.map((email) => issuer.sign({ email })));
  const ratios = await measureFilePage(programs, issuer, tokens);
  return { ...ratios, ...(await measureHomePage(issuer, tokens[0] ?? "")) };
}

async function measureFilePage(
  programs: ReturnType<typeof requirePrograms>,
  issuer: Issuer,
  tokens: string[],
): Promise<Record<string, number>> {
  await using cleanup = new AsyncDisposableStack();
  const folder = cleanup.adopt(mkdtempSync(join(tmpdir(), "grokgate-bench-")), (own) =>
    rmSync(own, { recursive: true }),
  );
  const listFile = join(folder, "users.txt");
  writeFileSync(listFile, USERS.join("\n"));
  const site = cleanup.adopt(await startSite(1000, issuer, USERS, 0), (own) => own.close());
  // An origin that can hold messages makes the gate search each page for them.
  const scanning = cleanup.adopt(await startSite(1000, issuer, USERS, 500), (own) => own.close());
  const proxy = cleanup.adopt(await startOauth2Proxy(programs.oauth2Proxy, site.originBase, issuer, listFile), (own) =>
    own.close(),
  );
  const bareOptions = {
    ...workerOptions("bare", BARE_WORKER, { ORIGIN: site.originBase }),
    durableObjects: {},
    kvNamespaces: [],
  };
  const bare = cleanup.adopt(startRuntime([bareOptions], {}), (own) => own.dispose());

  const bases = {
    gate: site.gateBase,
    bare: (await bare.unsafeGetDirectURL("bare")).origin,
    "gate, scanning": scanning.gateBase,
    "oauth2-proxy": proxy.base,
  };
  const fronts = Object.entries(bases).map(([name, base]) => ({ name, url: base + FILE_PAGE, rates: [] as number[] }));
  for (const { name, url } of fronts.filter((front) => front.name !== "bare")) {
    if ((await fetch(url, { redirect: "manual" })).ok)
      throw new CommandError(`${name} serves the page without a token.`);
  }
  const script = writeScript(folder, tokens);
  // Round zero warms up. The order flips, so that each gate runs next to the bare Worker, as often before as after it.
  for (let turn = 0; turn <= ROUNDS; turn++) {
    for (const { url, rates } of turn % 2 ? fronts : fronts.toReversed()) {
      const measured = await rate(programs.wrk, script, url, turn > 0 ? SECONDS : WARM_UP_SECONDS, FILE_PAGE_BYTES);
      if (turn > 0) rates.push(measured);
    }
  }
  const rows = fronts.map(({ name, rates }) => [
    name,
    ...[median(rates), Math.min(...rates), Math.max(...rates)].map((n) => n.toFixed(0)),
  ]);
  console.log(formatTable([["8 KB file page", "requests/s", "worst round", "best round"], ...rows]));
  const [gate = [], bareRates = [], scanner = [], proxyRates = []] = fronts.map(({ rates }) => rates);
  const ratio = (own: number[], peer: number[]): number =>
    round(median(own.map((value, turn) => value / (peer[turn] ?? 0))));
  return {
    vsBare: ratio(gate, bareRates),
    vsOauth2Proxy: ratio(gate, proxyRates),
    scanningVsBare: ratio(scanner, bareRates),
    scanningVsOauth2Proxy: ratio(scanner, proxyRates),
  };
}

/** The cost of the home page should grow no faster than the page does: `homeCostVsSize` at most 1. */
async function measureHomePage(issuer: Issuer, token: string): Promise<Record<string, number>> {
  await using cleanup = new AsyncDisposableStack();
  const sites = [];
  for (const projects of [200, 2000]) {
    const site = cleanup.adopt(await startSite(projects, issuer, USERS, 0), (own) => own.close());
    const bytes = (await (await fetch(`${site.originBase}/source/`)).arrayBuffer()).byteLength;
    sites.push({ projects, bytes, url: `${site.gateBase}/source/`, timesMs: [] as number[] });
  }
  for (let sample = -20; sample < HOME_SAMPLES; sample++) {
    for (const { url, timesMs } of sites) {
      const startedAtMs = performance.now();
      const response = await fetch(url, { headers: { authorization: `Bearer ${token}` } });
      await response.arrayBuffer();
      if (!response.ok) throw new CommandError(`the home page answered ${response.status}.`);
      if (sample >= 0) timesMs.push(performance.now() - startedAtMs);
    }
  }
  const rows = sites.map(({ projects, bytes, timesMs }) => [
    `${projects} projects`,
    (bytes / 1024).toFixed(0),
    median(timesMs).toFixed(1),
  ]);
  console.log(`\n${formatTable([["Home page", "origin's KB", "ms"], ...rows])}\n`);
  const [small = 0, large = 0] = sites.map(({ timesMs }) => median(timesMs));
  const [smallBytes = 0, largeBytes = 0] = sites.map(({ bytes }) => bytes);
  return {
    homeMsAt200: round(small),
    homeMsAt2000: round(large),
    homeCostVsSize: round(large / small / (largeBytes / smallBytes)),
  };
}
