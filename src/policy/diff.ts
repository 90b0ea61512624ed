/** Who gains and loses which project between two policies. */
import type { Site } from "../catalogue/site.ts";
import { namedTargets } from "./document.ts";
import { displayName, foldName, identityOf, type Subject } from "./identity.ts";
import { type DirectoryFor, Judge } from "./judge.ts";
import type { Policy } from "./load.ts";
import { applies, type Entity, isTargeted, UNNAMED_PROJECT, walk } from "./stack.ts";

export interface Side {
  policy: Policy;
  site: Site;
}

export interface UserChange {
  user: string;
  gains: string[];
  loses: string[];
  /** Projects for which either policy had no answer, and why not. */
  unjudged: string[];
  reason?: string;
}

export interface Difference {
  users: number;
  projects: number;
  /** Only users with something to report. */
  changes: UserChange[];
}

/** Stands for everyone who can sign in and is on no list. No real name has these brackets and spaces. */
const STRANGER = "(anyone else signed in)";

/** Everyone named in the lists and tests of either policy, a stranger, and an anonymous visitor. */
export function namedSubjects(...policies: Policy[]): Subject[] {
  const subjects = new Map<string, Subject>();
  const described = new Set<string>();
  for (const { user, id, claims } of policies.flatMap(({ document }) => document.tests)) {
    subjects.set(JSON.stringify([foldName(user ?? ""), id, claims]), { user, id, claims });
    described.add(`username ${foldName(user ?? "")}`).add(`id ${foldName(id ?? "")}`);
  }
  for (const { names } of policies.flatMap(({ plugins }) => [...plugins.values()])) {
    for (const name of names?.values ?? []) {
      const key = `${names?.field} ${name}`;
      if (!described.has(key)) subjects.set(key, names?.field === "id" ? { id: name } : { user: name });
    }
  }
  const named = [...subjects.values()].filter(identityOf);
  return [...named, { user: STRANGER, claims: {} }, {}];
}

export async function diffPolicies(
  before: Side,
  after: Side,
  subjects: Subject[],
  directoryFor: DirectoryFor,
): Promise<Difference> {
  const classes = projectClasses(before, after);
  const changes: UserChange[] = [];
  for (const subject of subjects) {
    const change: UserChange = { user: displayName(identityOf(subject)), gains: [], loses: [], unjudged: [] };
    const [askBefore, askAfter] = [asker(before, subject, directoryFor), asker(after, subject, directoryFor)];
    for (const projects of classes) {
      const entity: Entity = { kind: "project", name: projects[0] ?? "" };
      const answers = [await askBefore(entity), await askAfter(entity)];
      const doubt = answers.find((answer) => typeof answer === "string");
      change.reason ??= doubt;
      if (doubt !== undefined) change.unjudged.push(...projects);
      else if (answers[0] !== answers[1]) (answers[1] ? change.gains : change.loses).push(...projects);
    }
    const lists = [change.gains, change.loses, change.unjudged];
    for (const list of lists) list.sort();
    if (lists.some((list) => list.length > 0)) changes.push(change);
  }
  return { users: subjects.length, projects: classes.flat().length, changes };
}

/** Answers yes or no, or says why it cannot. */
function asker(
  { policy, site }: Side,
  subject: Subject,
  directoryFor: DirectoryFor,
): (entity: Entity) => Promise<boolean | string> {
  const identity = identityOf(subject);
  const judge = new Judge(policy, site, identity, directoryFor);
  const lacksClaims = identity !== undefined && subject.claims === undefined;
  // Unknown claims matter only if the answer differs between holding none of the wanted values and holding them all.
  const hopeful = lacksClaims && new Judge(policy, site, { ...identity, claims: wantedClaims(policy) }, directoryFor);
  return async (entity) => {
    const verdict = await judge.verdict(entity);
    if (verdict.result === "unknown") return `at ${verdict.by}, ${verdict.cause.message}`;
    if (hopeful && (await hopeful.verdict(entity)).result !== verdict.result) return "their claims are not known";
    return verdict.result === "allow";
  };
}

function wantedClaims({ plugins }: Policy): Record<string, string[]> {
  const claims = new Map<string, string[]>();
  for (const { wantsClaim } of plugins.values()) {
    if (wantsClaim) claims.set(wantsClaim.name, [...(claims.get(wantsClaim.name) ?? []), ...wantsClaim.values]);
  }
  return Object.fromEntries(claims);
}

/** Projects to which the same entries apply get the same answers, so each such class is asked about once. */
function projectClasses(...sides: Side[]): string[][] {
  const names = new Set(
    sides.flatMap(({ policy, site }) =>
      site.isKnown
        ? site.projects.map(({ name }) => name)
        : [
            ...namedTargets(policy.document.pluginStack).projects,
            ...policy.document.tests.flatMap(({ project }) => project ?? []),
            UNNAMED_PROJECT.name,
          ],
    ),
  );
  const signers = sides.map(({ policy, site }) => {
    const targeted = [...walk(policy.root)].filter(isTargeted);
    return (name: string): unknown => {
      const isNested = site.enclosing(name).length > 0;
      if (policy.hasCustomPlugins || isNested || site.held.has(name)) return name;
      try {
        return targeted
          .filter((entry) => applies(entry, site.groups, { kind: "project", name }))
          .map((e) => e.position);
      } catch {
        return name;
      }
    };
  });
  return [...Map.groupBy(names, (name) => JSON.stringify(signers.map((sign) => sign(name)))).values()];
}
