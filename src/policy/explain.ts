/** Why a user may or may not see a project or group: every entry of the stack, with what it made of the question. */
import type { Site } from "../catalogue/site.ts";
import { displayName, type Identity } from "./identity.ts";
import { type DirectoryFor, Judge } from "./judge.ts";
import type { Policy } from "./load.ts";
import { type Entity, type Flag, type Verdict, walk } from "./stack.ts";

export interface Step {
  position: string;
  name: string;
  flag: Flag;
  result: Verdict["result"] | "skipped" | "not reached";
  /** The skip reason, the expanded filter, the age of cached facts and the like. */
  notes: string[];
}

export interface Explanation {
  user: string;
  entity: Entity;
  decision: Verdict["result"];
  decidedBy: string;
  /** In stack order, the root first. */
  steps: Step[];
  remarks: string[];
}

export async function explain(
  policy: Policy,
  site: Site,
  identity: Identity | undefined,
  entity: Entity,
  directoryFor: DirectoryFor,
): Promise<Explanation> {
  const steps = new Map<string, Step>();
  for (const { position, name, flag } of walk(policy.root)) {
    steps.set(position, { position, name, flag, result: "not reached", notes: [] });
  }
  let notes: string[] = [];
  const judge = new Judge(policy, site, identity, directoryFor);
  const traced = await judge.trace(
    entity,
    (position, result, note) => {
      Object.assign(steps.get(position) ?? {}, { result, notes: note ? [...notes, note] : notes });
      notes = [];
    },
    (text) => notes.push(text),
  );
  const verdict = traced.result === "allow" ? await judge.verdict(entity) : traced;
  return {
    user: displayName(identity),
    entity,
    decision: verdict.result,
    decidedBy: verdict.by ?? "no entry objected",
    steps: [...steps.values()],
    remarks: remarksOn(site, entity),
  };
}

function remarksOn(site: Site, { kind, name }: Entity): string[] {
  if (!site.isKnown) return [];
  if (kind === "group") return site.groups.has(name) ? [] : [`There is no group "${name}".`];
  const project = site.project(name);
  if (!project) return [`The origin has no project "${name}", so the gate refuses it whatever the stack says.`];
  const groups = site.groups.directGroupsOf(name);
  return [
    ...(project.indexed ? [] : ["The project is not indexed, so it is in no list or search."]),
    ...(groups.length > 0 ? [`To be listed as well, it needs one of its groups allowed: ${groups.join(", ")}.`] : []),
  ];
}
