// What a run must look like where the Python tools did wrong, and so cannot be compared with. Each fault has its rule.
import { existsSync, readFileSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { isDeepStrictEqual as same } from "node:util";
import { parse } from "yaml";
import type { Event, Run, Setup } from "./format.ts";
import type { Outcome } from "./sandbox.ts";

export interface Comparison {
  setup: Setup;
  run: Run;
  outcome: Outcome;
  root: string;
  /** The effects of the recorded run, and of ours. */
  theirs: Event[];
  ours: Event[];
}

/** What following the advice on a fault must look like. */
export interface Advice {
  /**
   * Our effects against theirs: the same, at least those, at most those, either of the two, or the same kinds in the
   * same order. With `checked`, the rule's own check is all that compares them.
   */
  effects: "same" | "more" | "fewer" | "more or fewer" | "alike" | "checked";
  /** The exit codes that will do, where the file does not say. Without this, it is the recorded one. */
  exits?(run: Run): number[];
  /** Returns what is still wrong. */
  check?(comparison: Comparison): string | false;
}

function doesMore({ ours, theirs }: Comparison): string | false {
  return ours.length <= theirs.length && "no more was done than before";
}

const isRunOf = (tool: string, { argv }: Run): boolean => basename(argv[0] ?? "") === `opengrok-${tool}`;

/** Only mirror, or a wrong flag, exits with 2. */
const anyExit = (run: Run): number[] => (isRunOf("mirror", run) || run.observed.exit === 2 ? [0, 1, 2] : [0, 1]);

const programOrMethod = ({ http, exec, scm }: Event): string | undefined => http?.split(" ")[0] ?? (exec ?? scm)?.[0];

interface WrittenStep {
  call?: { method?: string };
  command?: unknown[] | { args?: unknown[] };
}

/** The programs and methods that a sync is sure to reach. The file is read here, and not by the code under test. */
function certainSteps({ run: { argv }, setup, root }: Comparison): string[] {
  const file = argv.find((_, at) => /^(-c|--config)$/.test(argv[at - 1] ?? ""));
  const steps: WrittenStep[] =
    (file && parse(readFileSync(resolve(root, file), "utf8"), { version: "1.1" })?.commands) || [];
  const stubs = new Map(Object.entries(setup.stubs ?? {}).map(([path, stub]) => [basename(path), stub]));
  const certain: string[] = [];
  for (const { call, command } of steps) {
    const [first, second] = (Array.isArray(command) ? command : command?.args) ?? [];
    if (call || /^(http|%URL%)/.test(String(first))) {
      certain.push(String((call ? call.method : second) ?? "GET").toUpperCase());
      continue;
    }
    const program = basename(String(first));
    if (stubs.has(program)) certain.push(program);
    // What follows a step that may have nothing to do is not certain.
    if (!stubs.has(program) || stubs.get(program)?.exit || stubs.get(program)?.exit_if_arg) break;
  }
  return certain;
}

/** A sync that was refused, or crashed, before its first step now runs its steps. */
function runsItsSteps(comparison: Comparison): string | false {
  const { run, outcome, theirs } = comparison;
  const wasRefused = isRunOf("sync", run) && run.observed.exit !== 0 && theirs.length === 0;
  if (!wasRefused || outcome.exit !== 0 || run.argv.includes("--check_config")) return false;
  const done = outcome.events.map(programOrMethod);
  let at = 0;
  const missed = certainSteps(comparison).find((step) => {
    at = done.indexOf(step, at) + 1;
    return at === 0;
  });
  return missed !== undefined && `the step ${missed} did not run`;
}

/** The same programs and methods begin the run, and a body that was meant as JSON is JSON. */
function escapesNames({ ours, theirs }: Comparison): string | false {
  const broken = ours.find(({ headers, body }) => body && headers?.["content-type"] === "application/json");
  if (broken) return `the body of ${broken.http} is not JSON`;
  const [our, their] = [ours, theirs].map(([first]) => first && programOrMethod(first));
  return their !== undefined && our !== their && `the run began with ${our}, not ${their}`;
}

/** All is as before up to the last poll. The step after it does not run, though cleanup may. */
function stopsAtPendingTask({ ours, theirs }: Comparison): string | false {
  const end = theirs.findLastIndex(({ http }) => http?.startsWith("GET /api/v1/status/")) + 1;
  const wentOn = end < theirs.length && same(ours[end], theirs[end]);
  return (wentOn || !same(ours[0], theirs[0])) && "the pending task was not treated as a failure";
}

const GOES_ON: Advice = { effects: "more", exits: anyExit, check: runsItsSteps };
const STOPS_SOONER: Advice = { effects: "fewer", exits: anyExit };
/** The advice is to accept what was refused, or to refuse what was let through. */
const GOES_ON_OR_STOPS: Advice = { ...GOES_ON, effects: "more or fewer" };

export const ADVICE: Record<string, Advice> = {
  F1: { ...GOES_ON_OR_STOPS, exits: (run) => anyExit(run).filter((exit) => exit !== 1 || run.observed.events?.length) },
  F2: { effects: "same", exits: anyExit },
  F3: { effects: "more", check: doesMore },
  F4: { ...GOES_ON, check: doesMore },
  F5: { ...GOES_ON, check: doesMore },
  F6: { effects: "fewer", exits: () => [1], check: keepsRefusedSources },
  F7: STOPS_SOONER,
  F8: { effects: "same", exits: (run) => (run.observed.exit === 2 ? [2] : [1]) },
  F9: GOES_ON,
  F10: GOES_ON_OR_STOPS,
  F11: GOES_ON,
  F12: { effects: "alike", check: ({ ours, theirs }) => same(ours, theirs) && "cleanup's settings were dropped" },
  F13: { effects: "checked", exits: anyExit, check: stopsAtPendingTask },
  F14: { ...STOPS_SOONER, check: leavesHeldProjects },
  F15: STOPS_SOONER,
  F16: { effects: "same", check: reportsSkippedRepository },
  F17: { effects: "checked", exits: anyExit, check: escapesNames },
  F18: GOES_ON,
  F19: GOES_ON_OR_STOPS,
  F20: GOES_ON_OR_STOPS,
  F21: { ...GOES_ON, check: (comparison) => comparison.run.observed.exit === 0 && doesMore(comparison) },
  F22: { effects: "checked", exits: anyExit, check: checksWithoutWorking },
  F23: { effects: "alike" },
  F24: { effects: "same" },
};

/** A check does nothing else. A real run still does something, though perhaps through a program that was ignored. */
function checksWithoutWorking({ run, ours, theirs }: Comparison): string | false {
  if (run.argv.includes("--check_config")) return ours.length > 0 && "the check did work";
  return theirs.length > 0 && ours.length === 0 && run.fault?.advised_exit === undefined && "nothing was done";
}

function keepsRefusedSources({ run, outcome, root }: Comparison): string | false {
  const wasAccepted = (project: string): boolean => {
    const at = outcome.events.findIndex(
      ({ http }) => http === `DELETE /api/v1/projects/${encodeURIComponent(project)}`,
    );
    return at >= 0 && !!outcome.events[at + 1]?.http?.includes("/status/");
  };
  const removed = Object.entries(run.observed.after ?? {}).filter(([, expected]) => expected === false);
  const lost = removed.find(([path]) => !existsSync(join(root, path)) && !wasAccepted(path.split("/")[1] ?? ""));
  return !!lost && `${lost[0]} was removed`;
}

function leavesHeldProjects({ run, ours }: Comparison): string | false {
  const held = (run.locks_held ?? []).map((file) => file.replace(/(-mirror)?\.lock$/, ""));
  const touched = held.find((project) =>
    ours.some(({ exec, cwd = "" }) => exec?.includes(project) || basename(cwd) === project),
  );
  return !!touched && `${touched} was worked on while another run held it`;
}

function reportsSkippedRepository({ run, outcome }: Comparison): string | false {
  const isShown = isRunOf("mirror", run) && !run.argv.some((arg) => /^(-b|--batch)$/.test(arg));
  return isShown && !/not mirrored/.test(outcome.stdout + outcome.stderr) && "the skipped repository was not reported";
}
