/** Follows the origin's changes, so that a renamed project or group lifts no rule. */
import type { NamedTargets } from "../policy/document.ts";
import { type GroupDefinition, GroupTree, mergeGroups } from "../policy/groups.ts";
import { UNNAMED_PROJECT } from "../policy/stack.ts";
import { type Catalogue, type Guard, NO_GUARD, type Project, projectsOf } from "./catalogue.ts";

/** What the guard must know of the policy in force. */
export interface Watched extends NamedTargets {
  ownGroups: GroupDefinition[];
}

export function startGuard(watched: Watched, catalogue: Catalogue): Guard {
  return advanceGuard(watched, NO_GUARD, catalogue, catalogue);
}

/** The guard once the catalogue has changed from `before` to `after`. */
export function advanceGuard(watched: Watched, guard: Guard, before: Catalogue, after: Catalogue): Guard {
  const namesBefore = new Set(projectsOf(before).map(({ name }) => name));
  const namesAfter = new Set(projectsOf(after).map(({ name }) => name));
  const seenProjects = watched.projects.filter((name) => namesAfter.has(name) || guard.seenProjects.includes(name));
  const groups = new GroupTree(mergeGroups(after.groups, watched.ownGroups), { kept: guard.reaches });
  const rulesOn = ({ name }: Project): string[] => watched.groups.filter((group) => mayCover(groups, group, name));

  const isNamedGone = seenProjects.some((name) => !namesAfter.has(name));
  const namedPaths = new Set(before.projects.filter(({ name }) => seenProjects.includes(name)).map(({ path }) => path));
  // A project can also be renamed out of its group, which shows as one leaving while another arrives.
  const rulesLeft = new Set(
    projectsOf(before)
      .filter(({ name }) => !namesAfter.has(name))
      .flatMap(rulesOn),
  );
  const mayBeRenamed = (project: Project): boolean =>
    isNamedGone ||
    (namedPaths.has(project.path) && !seenProjects.includes(project.name)) ||
    [...rulesLeft].some((group) => !mayCover(groups, group, project.name));

  const arrivals = projectsOf(after).filter(({ name }) => !namesBefore.has(name));
  return {
    seenProjects,
    reaches: watched.groups.flatMap((name) => groups.reachOf(name) ?? []),
    held: [...new Set([...guard.held, ...arrivals.filter(mayBeRenamed).map(({ name }) => name)])],
  };
}

function mayCover(groups: GroupTree, group: string, project: string): boolean {
  try {
    return project !== UNNAMED_PROJECT.name && groups.coversProject(group, project);
  } catch {
    return true;
  }
}
