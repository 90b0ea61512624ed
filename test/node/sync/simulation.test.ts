// SIMULATION_SEED=17 replays one schedule; SIMULATION_SEEDS=100000 runs more of them.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { buildSync } from "esbuild";
import { describe, expect, it } from "vitest";
import { transition } from "../../../src/sync/scheduler.ts";
import { simulate } from "./simulation.ts";

const { SIMULATION_SEED, SIMULATION_SEEDS = 2000 } = process.env;
/** A removed project that comes back, and an offer that is taken back after the runner has begun it. */
const ONCE_FAILING = [3197, 6827];
const SEEDS = SIMULATION_SEED
  ? [Number(SIMULATION_SEED)]
  : [...Array(Number(SIMULATION_SEEDS)).keys(), ...ONCE_FAILING];
const FOLDER = join(import.meta.dirname, "../../../src/sync");

/** The scheduler with one piece of its source replaced. */
function broken(right, wrong) {
  const source = readFileSync(join(FOLDER, "scheduler.ts"), "utf8");
  expect(source.split(right), `scheduler.ts should hold this once: ${right}`).toHaveLength(2);
  const stdin = { contents: source.replace(right, wrong), loader: "ts", resolveDir: FOLDER };
  const [{ text }] = buildSync({ stdin, bundle: true, write: false, globalName: "mutant" }).outputFiles;
  return new Function(`${text}; return mutant.transition;`)();
}

function failureOf(seed, scheduler) {
  try {
    simulate(seed, scheduler);
    return undefined;
  } catch (error) {
    return error.message;
  }
}

describe("the scheduler and the runner under seeded faults", () => {
  it("lose no acknowledged trigger, never hold two leases on a project, and settle", () => {
    const totals = {};
    for (const seed of SEEDS) {
      for (const [kind, count] of Object.entries(simulate(seed, transition)))
        totals[kind] = (totals[kind] ?? 0) + count;
    }
    if (process.env.SIMULATION_SEEDS) process.stderr.write(`${JSON.stringify(totals)}\n`);
    // Otherwise a simulation that had stopped injecting some fault would still pass.
    if (!SIMULATION_SEED)
      for (const [kind, count] of Object.entries(totals)) expect(count, kind).toBeGreaterThan(SEEDS.length);
  });

  it("do the same again for the same seed", () => {
    expect(simulate(7, transition)).toEqual(simulate(7, transition));
    expect(simulate(7, transition)).not.toEqual(simulate(8, transition));
  });

  it.each([
    ["believes a replaced lease", " || lease.number !== number", "", /two valid leases|succeeded without/],
    [
      "lets a trigger join a run that has pulled",
      "project.current?.lease || project.next ?",
      "false ?",
      /without the push|not published/,
    ],
    ["drops the follow-up run", "project.current = project.next;", "project.current = undefined;", /never settled/],
    [
      "does not store a trigger",
      "this.#touch(project)[place] = run;",
      "project[place] = run;",
      /never settled|succeeded without/,
    ],
    ["never lets a lease lapse", "this.#nowMs < Math.min(deadlineMs, lease.dueAtMs)", "true", /never settled|spin/],
    [
      "offers a job only once",
      "lease.acceptedAtMs === undefined && lease.dueAtMs <= this.#nowMs",
      "lease.offers === 0",
      /never settled|spin/,
    ],
    ["forgets a failed run's work", "else project.recheck =", "else void", /never settled/],
    ["ignores the concurrency limit", "ready.slice(0, free)", "ready", /concurrency limit/],
  ])("notice a scheduler that %s, and the seed replays it", (_, right, wrong, complaint) => {
    const scheduler = broken(right, wrong);
    const seed = [...Array(2000).keys()].find((candidate) => failureOf(candidate, scheduler));
    expect(failureOf(seed, scheduler)).toMatch(complaint);
    expect(failureOf(seed, scheduler)).toContain(`seed ${seed},`);
    expect(failureOf(seed, transition)).toBeUndefined();
  });
});
