/** Decides one question by OpenGrok's PAM-like rules, and can record how. */
import { messageOf } from "../lib/errors.ts";
import type { GroupTree } from "./groups.ts";
import { Undecidable } from "./undecidable.ts";

export const FLAGS = ["REQUIRED", "REQUISITE", "SUFFICIENT", "OPTIONAL"] as const;
export type Flag = (typeof FLAGS)[number];

/** What is asked about. An origin without projects is one project whose name is empty. */
export interface Entity {
  kind: "project" | "group";
  name: string;
}

export const UNNAMED_PROJECT: Entity = { kind: "project", name: "" };

interface EntryBase {
  /** Where the entry stands: "2.1" is the first entry of the second one. The root's is empty. */
  position: string;
  name: string;
  flag: Flag;
  forProjects: ReadonlySet<string>;
  forGroups: readonly string[];
}

export interface PluginEntry<Question> extends EntryBase {
  /** Absent when the plugin failed to load. */
  isAllowed?: (question: Question, entity: Entity) => boolean | Promise<boolean>;
  loadFailure?: string;
}

export interface StackEntry<Question> extends EntryBase {
  entries: Entry<Question>[];
}

export type Entry<Question> = PluginEntry<Question> | StackEntry<Question>;

export type Verdict =
  /** `by` is absent when nothing objected. */
  { result: "allow" | "deny"; by?: string } | { result: "unknown"; by: string; cause: Undecidable };

/** Told of each entry that is reached, once it has an outcome. A stack comes after its own entries. */
export type Observer = (position: string, result: Verdict["result"] | "skipped", note?: string) => void;

const NO_OBJECTION: Verdict = { result: "allow" };

export function labelOf({ position, name }: EntryBase): string {
  return position ? `entry ${position} (${name})` : `the root stack (${name})`;
}

/** An entity outside the root's own targets is allowed outright, as in OpenGrok. */
export async function decide<Question>(
  root: StackEntry<Question>,
  groups: GroupTree,
  question: Question,
  entity: Entity,
  observe?: Observer,
): Promise<Verdict> {
  /** The outcome of one entry, or nothing when it is skipped. */
  async function visit(entry: Entry<Question>): Promise<Verdict | undefined> {
    let verdict: Verdict | undefined;
    let note: string | undefined;
    try {
      if (!applies(entry, groups, entity)) note = observe && skipReason(entry, entity);
      else if ("entries" in entry) verdict = await visitStack(entry);
      else if (!entry.isAllowed) throw new Error(`failed to load: ${entry.loadFailure}`);
      else verdict = { result: (await entry.isAllowed(question, entity)) ? "allow" : "deny", by: labelOf(entry) };
    } catch (error) {
      const by = labelOf(entry);
      verdict = error instanceof Undecidable ? { result: "unknown", by, cause: error } : { result: "deny", by };
      note = messageOf(error);
    }
    observe?.(entry.position, verdict?.result ?? "skipped", note);
    return verdict;
  }

  async function visitStack({ entries }: StackEntry<Question>): Promise<Verdict> {
    let denial: Verdict | undefined;
    for (const entry of entries) {
      const verdict = await visit(entry);
      if (!verdict) continue;
      if (verdict.result === "unknown") return verdict;
      if (verdict.result === "allow") {
        if (entry.flag === "SUFFICIENT" && !denial) return { result: "allow", by: verdict.by ?? labelOf(entry) };
      } else if (entry.flag === "REQUISITE") return denial ?? verdict;
      else if (entry.flag === "REQUIRED" || (entry.flag === "OPTIONAL" && entries.length === 1)) denial ??= verdict;
    }
    return denial ?? NO_OBJECTION;
  }

  return (await visit(root)) ?? NO_OBJECTION;
}

export function isTargeted({ forProjects, forGroups }: EntryBase): boolean {
  return forProjects.size > 0 || forGroups.length > 0;
}

/** Unlike in OpenGrok, an entry whose names are all unknown applies to nothing rather than to everything. */
export function applies(entry: EntryBase, groups: GroupTree, { kind, name }: Entity): boolean {
  if (!isTargeted(entry)) return true;
  if (kind === "group") return entry.forGroups.some((group) => groups.coversGroup(group, name));
  if (name === UNNAMED_PROJECT.name) return false;
  return entry.forProjects.has(name) || entry.forGroups.some((group) => groups.coversProject(group, name));
}

export function describeTargets({ forProjects, forGroups }: EntryBase): string {
  const projects = forProjects.size > 0 ? [`projects ${[...forProjects].join(", ")}`] : [];
  return [...projects, ...(forGroups.length > 0 ? [`groups ${forGroups.join(", ")}`] : [])].join(" and ");
}

function skipReason(entry: EntryBase, entity: Entity): string {
  return `it is for ${describeTargets(entry)}, which this ${entity.kind} is not among`;
}

/** The entry and everything in it, parents first. */
export function* walk<Question>(entry: Entry<Question>): Generator<Entry<Question>> {
  yield entry;
  if ("entries" in entry) for (const child of entry.entries) yield* walk(child);
}
