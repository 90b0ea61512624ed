// Compares a run of our tools with the recorded run of the Python tools.
//
// Users depend on the exit code, the files left behind and the effects: stubs run, requests that were configured or
// change something, and commands that change a checkout. Look-ups are only how a tool gets there, so ours may differ,
// but must carry the same headers and environment.
import { existsSync, readFileSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import { isDeepStrictEqual as same } from "node:util";
import type { Event, Run } from "./format.ts";
import type { Outcome } from "./sandbox.ts";

const LOOK_UP =
  /^GET \/api\/v1\/(configuration(\/sourceRoot)?|projects\/(indexed|[^/]+\/(repositories|property\/indexed))|repositories\/property\/type\?.*)$/;
const CHANGES_CHECKOUT = ["pull", "update", "reset", "strip"];

interface Comparison {
  run: Run;
  outcome: Outcome;
  root: string;
  /** The effects of the recorded run, and of ours. */
  theirs: Event[];
  ours: Event[];
}

/** What following the advice on a fault must look like. */
interface Advice {
  /** Our effects against theirs: the same, at least those, at most those, or the same kinds in the same order. */
  effects: "same" | "more" | "fewer" | "alike" | "any";
  /** The exit code may change, even where the file does not say to what. */
  exitMayDiffer?: true;
  /** Returns what is still wrong. */
  check?(comparison: Comparison): string | false;
}

function doesMore({ ours, theirs }: Comparison): string | false {
  return ours.length <= theirs.length && "no more was done than before";
}

/** A sync that was refused for its spelling now runs. */
function runsOlderSpelling(comparison: Comparison): string | false {
  const { argv, observed } = comparison.run;
  const wasRefused =
    basename(argv[0] ?? "") === "opengrok-sync" && observed.exit !== 0 && comparison.theirs.length === 0;
  return wasRefused && !argv.includes("--check_config") && doesMore(comparison);
}

/** All is as before up to the last poll. The step after it does not run, though cleanup may. */
function stopsAtPendingTask({ ours, theirs }: Comparison): string | false {
  const end = theirs.findLastIndex(({ http }) => http?.startsWith("GET /api/v1/status/")) + 1;
  const wentOn = end < theirs.length && same(ours[end], theirs[end]);
  return (wentOn || !same(ours[0], theirs[0])) && "the pending task was not treated as a failure";
}

const GOES_ON: Advice = { effects: "more", exitMayDiffer: true };
const OTHER_COURSE: Advice = { effects: "any", exitMayDiffer: true };
const STOPS_SOONER: Advice = { effects: "fewer", exitMayDiffer: true };

const ADVICE: Record<string, Advice> = {
  F1: { ...OTHER_COURSE, check: runsOlderSpelling },
  F2: { effects: "same", exitMayDiffer: true },
  F3: { effects: "more", check: doesMore },
  F4: { ...GOES_ON, check: doesMore },
  F5: { ...GOES_ON, check: doesMore },
  F6: { ...STOPS_SOONER, check: keepsRefusedSources },
  F7: STOPS_SOONER,
  F8: { effects: "same", exitMayDiffer: true },
  F9: GOES_ON,
  F10: OTHER_COURSE,
  F11: GOES_ON,
  F12: { effects: "alike", check: ({ ours, theirs }) => same(ours, theirs) && "cleanup's settings were dropped" },
  F13: { ...OTHER_COURSE, check: stopsAtPendingTask },
  F14: { ...STOPS_SOONER, check: leavesHeldProjects },
  F15: STOPS_SOONER,
  F16: { effects: "same", check: reportsSkippedRepository },
  F17: OTHER_COURSE,
  F18: GOES_ON,
  F19: OTHER_COURSE,
  F20: OTHER_COURSE,
  F21: { ...GOES_ON, check: (comparison) => comparison.run.observed.exit === 0 && doesMore(comparison) },
  F22: OTHER_COURSE,
  F23: { effects: "alike" },
  F24: { effects: "same" },
};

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
  const isShown =
    basename(run.argv[0] ?? "") === "opengrok-mirror" && !run.argv.some((arg) => /^(-b|--batch)$/.test(arg));
  return isShown && !/not mirrored/.test(outcome.stdout + outcome.stderr) && "the skipped repository was not reported";
}

function effects(events: Event[], anyOrder: boolean | undefined): Event[] {
  const kept = events
    .filter(
      ({ http, scm }) => !LOOK_UP.test(http ?? "") && (!scm || scm.some((word) => CHANGES_CHECKOUT.includes(word))),
    )
    // The commit to go back to can be named in more than one way.
    .map((event) => (event.scm?.[1] === "reset" ? { ...event, scm: event.scm.slice(0, -1) } : event));
  const key = ({ http, exec, scm, cwd, json, body }: Event): string =>
    JSON.stringify([http, exec, scm, cwd, json, body]);
  return anyOrder ? kept.toSorted((a, b) => key(a).localeCompare(key(b))) : kept;
}

function isSubsequence(part: Event[], whole: Event[]): boolean {
  let found = 0;
  for (const event of whole) if (same(event, part[found])) found++;
  return found === part.length;
}

function effectsAgree(rule: Advice["effects"], { ours, theirs }: Comparison): boolean {
  const kinds = (events: Event[]): unknown[] => events.map(({ http, exec, scm }) => http ?? (exec ?? scm)?.[0]);
  if (rule === "more") return isSubsequence(theirs, ours);
  if (rule === "fewer") return isSubsequence(ours, theirs);
  return rule === "any" || (rule === "alike" ? same(kinds(ours), kinds(theirs)) : same(ours, theirs));
}

function lookUpProblems({ run, outcome }: Comparison): string[] {
  const place = ({ http, scm, cwd }: Event): string | undefined => http ?? (scm && `${scm[0]} in ${cwd}`);
  const recorded = (run.observed.events ?? []).filter(place);
  return outcome.events.flatMap((event) => {
    const peers = recorded.filter((other) => place(other) === place(event));
    if (event.scm && peers.length === 0) return [`${place(event)} ran, and did not before`];
    const agrees =
      peers.length === 0 || peers.some(({ headers, env }) => same([headers, env], [event.headers, event.env]));
    return agrees ? [] : [`${place(event)} had other headers or another environment`];
  });
}

function fileProblems({ run, root }: Comparison): string[] {
  return Object.entries(run.observed.after ?? {}).flatMap(([file, expected]) => {
    const stats = statSync(join(root, file), { throwIfNoEntry: false });
    const actual =
      typeof expected === "string" && stats?.isFile() ? readFileSync(join(root, file), "utf8").trim() : !!stats;
    return actual === expected ? [] : [`${file} is ${JSON.stringify(actual)}, not ${JSON.stringify(expected)}`];
  });
}

/** Everything that is wrong with `outcome`. `run` has had its placeholders filled in. */
export function judge(run: Run, outcome: Outcome, root: string): string[] {
  const theirs = effects(run.observed.events ?? [], run.any_order);
  const comparison = { run, outcome, root, theirs, ours: effects(outcome.events, run.any_order) };
  const advice = (run.fault?.ids ?? []).map((id) => ADVICE[id] ?? { effects: "same" as const });
  const problems = advice.flatMap(({ check }) => check?.(comparison) || []);

  const isOpen = run.fault?.advised_exit === undefined && advice.some(({ exitMayDiffer }) => exitMayDiffer);
  const exits = isOpen ? [0, 1, 2] : [run.fault?.advised_exit ?? run.observed.exit];
  if (!exits.includes(outcome.exit ?? -1)) {
    problems.push(`exit ${outcome.exit}, not ${exits.join(" or ")} (${outcome.stderr.trim().slice(-300)})`);
  }
  if (/^\s+at .+:\d+:\d+\)?$/m.test(outcome.stderr)) problems.push("it crashed");

  const rules = advice.length > 0 ? advice.map(({ effects: rule }) => rule) : ["same" as const];
  if (!rules.some((rule) => effectsAgree(rule, comparison))) {
    const at = Math.max(
      [...theirs, undefined].findIndex((event, index) => !same(event, comparison.ours[index])),
      0,
    );
    problems.push(`effect ${at + 1} is ${JSON.stringify(comparison.ours[at])}, not ${JSON.stringify(theirs[at])}`);
  }
  if (rules.every((rule) => rule === "same" || rule === "alike")) problems.push(...fileProblems(comparison));
  if (!run.fault) problems.push(...lookUpProblems(comparison));
  return problems;
}
