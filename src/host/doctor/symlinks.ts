/** The gate judges a path by its project, and OpenGrok follows links: so a link out of a project gives its target away. */
import { readdirSync, readlinkSync, realpathSync } from "node:fs";
import { dirname, join, relative, resolve, sep } from "node:path";
import type { Project } from "../../catalogue/catalogue.ts";
import { type Finding, ok, problem, someOf, warning } from "../../doctor/finding.ts";

const ENTRIES_MAX = 20_000_000;
const LINKS_MAX = 10_000;

/** Each project's real folder, with the projects that lie there. */
type Roots = Map<string, string[]>;

export function examineSymlinks(sourceRoot: string, projects: readonly Project[]): Finding[] {
  const roots: Roots = new Map();
  const unread: string[] = [];
  const leaks: string[] = [];
  const placed = projects.flatMap((project) => {
    const real = realPathOf(join(sourceRoot, project.path));
    if (real) roots.set(real, [...(roots.get(real) ?? []), project.name]);
    else unread.push(project.path.slice(1));
    return real ? [{ ...project, real }] : [];
  });
  for (const { name, path, real } of placed) {
    // A project's own folder may be a link, to another disk for example, but not into another project.
    const hosts = [real, ...ancestorsOf(real)].flatMap((folder) => roots.get(folder) ?? []);
    const host = placed.find(
      (other) => other.name !== name && hosts.includes(other.name) && !`${path}/`.startsWith(`${other.path}/`),
    );
    if (host) leaks.push(`${path.slice(1)} lies in the project ${host.name}`);
  }
  const budget = { entries: ENTRIES_MAX };
  const holders = new Set([...roots.keys()].flatMap(ancestorsOf));
  for (const { path, real } of placed) {
    const shown = (file: string): string => join(path.slice(1), relative(real, file));
    for (const link of linksIn(real, roots, budget, (folder) => unread.push(shown(folder)))) {
      const exposed = exposedBy(link, real, roots, holders);
      if (exposed && leaks.length < LINKS_MAX) leaks.push(`${shown(link)} leads to ${exposed}`);
    }
  }
  return report(leaks, unread);
}

function report(leaks: string[], unread: string[]): Finding[] {
  const findings: Finding[] = [];
  if (leaks.length > 0) {
    const message = `Whoever may read a project can read what its links lead to:\n${someOf(leaks, "\n")}`;
    const mend =
      'Remove these links. "git config core.symlinks false" before a checkout makes Git write them as plain files.';
    findings.push(problem("symlinks", message, mend));
  }
  if (unread.length > 0) {
    const mend = "Run this as the user that OpenGrok runs as, with the right --source-root.";
    findings.push(warning("symlinks", `These folders were not searched for links: ${someOf(unread)}.`, mend));
  }
  return findings.length > 0 ? findings : [ok("symlinks", "No symbolic link leads out of its project.")];
}

/** Follows no link, and leaves a nested project to its own turn. */
function* linksIn(
  root: string,
  roots: Roots,
  budget: { entries: number },
  onUnread: (folder: string) => void,
): Generator<string> {
  const folders = [root];
  for (let folder = folders.pop(); folder !== undefined; folder = folders.pop()) {
    const entries = budget.entries > 0 ? attempt(() => readdirSync(folder, { withFileTypes: true })) : undefined;
    if (!entries) onUnread(folder);
    budget.entries -= entries?.length ?? 0;
    for (const entry of entries ?? []) {
      const path = join(folder, entry.name);
      if (entry.isSymbolicLink()) yield path;
      else if (entry.isDirectory() && !roots.has(path)) folders.push(path);
    }
  }
}

/** What a link gives away, if anything. @param holders the folders that have a project somewhere below them. */
function exposedBy(link: string, ownRoot: string, roots: Roots, holders: Set<string>): string | undefined {
  const real = realPathOf(link);
  // A dangling link into another project comes alive with that project's next commit.
  const target = real ?? resolve(dirname(link), attempt(() => readlinkSync(link)) ?? ".");
  const root = [target, ...ancestorsOf(target)].find((folder) => roots.has(folder));
  if (root !== undefined && root !== ownRoot) return `the project ${roots.get(root)?.join(", ")}`;
  if (holders.has(target)) return `${target}, which holds other projects`;
  return root === undefined && real ? `${target}, outside every project` : undefined;
}

/** Nearest first. */
function ancestorsOf(path: string): string[] {
  const segments = path.split(sep);
  return segments.slice(1).map((_, at) => segments.slice(0, -1 - at).join(sep) || sep);
}

const realPathOf = (path: string): string | undefined => attempt(() => realpathSync.native(path));

function attempt<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
