// Replays recorded runs of OpenGrok's Python tools through our installed commands, with real version control programs.
import { readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { parse } from "yaml";
import { mapConcurrently } from "../../src/lib/bounded.ts";
import { messageOf } from "../../src/lib/errors.ts";
import type { Replay } from "../conformance.ts";
import type { Scenario } from "./sync/format.ts";
import { judge } from "./sync/judge.ts";
import { Sandbox } from "./sync/sandbox.ts";

export async function replay(files: string[]): Promise<Replay> {
  const scenarios = files.flatMap(readScenarios);
  const verdicts = (await mapConcurrently(scenarios, availableParallelism(), replayScenario)).flat();
  const failures = verdicts.filter((verdict) => verdict !== undefined);
  const faults = scenarios.flatMap(({ runs }) => runs).filter(({ fault }) => fault).length;
  const notes = [`${faults} of the runs show a fault of the Python tools, and are held to the advice instead.`];
  return { passed: verdicts.length - failures.length, failures, notes };
}

function readScenarios(file: string): Scenario[] {
  const { format, scenarios } = parse(readFileSync(file, "utf8"), { maxAliasCount: -1 }) ?? {};
  if (format !== 1 || !Array.isArray(scenarios)) throw new Error(`${file} is not a scenario file of format 1`);
  return scenarios;
}

/** For each run, what went wrong, if anything. */
async function replayScenario({ id, setup, runs }: Scenario): Promise<(string | undefined)[]> {
  const verdicts: (string | undefined)[] = [];
  const fail = (why: string): string => `${id}, run ${verdicts.length + 1}: ${why}`;
  let sandbox: Sandbox | undefined;
  try {
    sandbox = await Sandbox.create(setup);
    for (const run of runs) {
      const problems = judge(
        sandbox.fill(setup ?? {}),
        sandbox.fill(run),
        await sandbox.start(run).outcome,
        sandbox.root,
      );
      verdicts.push(problems.length > 0 ? fail(problems.join("; ")) : undefined);
    }
  } catch (error) {
    while (verdicts.length < runs.length) verdicts.push(fail(`could not be replayed: ${messageOf(error)}`));
  } finally {
    sandbox?.remove();
  }
  return verdicts;
}
