import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import type { Checkout, Scm } from "./scm.ts";

const FATAL = 128;
const NO_UPSTREAM_ADVICE = "Check out a branch that tracks a remote one, or list the repository under ignored_repos.";

/**
 * Fetches, and says whether the one commit that a pull would merge is HEAD already. That is so for most projects in
 * most runs, and reading it from the files saves a process each time. False only means that Git has to be asked.
 */
async function fetchFindsHead(checkout: Checkout): Promise<boolean> {
  const path = (name: string): string => join(checkout.folder, ".git", name);
  const read = (name: string): string => orNothing(() => readFileSync(path(name), "utf8")) ?? "";
  const fetchedAt = () => orNothing(() => statSync(path("FETCH_HEAD"), { bigint: true }).mtimeNs);
  const before = fetchedAt();
  await checkout.run(["fetch"]);
  const branch = /^ref: (refs\/heads\/.+)/.exec(read("HEAD"))?.[1];
  if (!branch || fetchedAt() === before) return false;
  // The other lines have "not-for-merge" between the two tabs.
  const toMerge = read("FETCH_HEAD").match(/^[\da-f]+(?=\t\t)/gm) ?? [];
  return toMerge.length === 1 && toMerge[0] === read(branch).trim();
}

/** Worktrees, packed references and reftables keep these things elsewhere. */
function orNothing<Value>(read: () => Value): Value | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

/** The commits of HEAD and of the branch that it tracks. */
async function tips(checkout: Checkout): Promise<{ local: string; upstream: string }> {
  const tracked = await checkout.run(["rev-parse", "HEAD", "@{upstream}"], [0, FATAL]);
  const [local = "", upstream = ""] = (tracked.exitCode === 0 ? tracked.stdout : await untrackedTips(checkout)).split(
    "\n",
  );
  return { local, upstream };
}

/** A site with its own sync command may track nothing, and rely on the branch of the same name at `origin`. */
async function untrackedTips(checkout: Checkout): Promise<string> {
  const branch = (await checkout.run(["branch", "--show-current"])).stdout;
  if (!branch) throw new Error(`HEAD is detached. ${NO_UPSTREAM_ADVICE}`);
  const { exitCode, stdout } = await checkout.run(["rev-parse", "HEAD", `refs/remotes/origin/${branch}`], [0, FATAL]);
  if (exitCode !== 0) throw new Error(`the branch ${branch} has no commits or no upstream. ${NO_UPSTREAM_ADVICE}`);
  return stdout;
}

export const git: Scm = {
  name: "git",
  aliases: [],
  program: "git",

  async hasIncoming(checkout) {
    if (await fetchFindsHead(checkout)) return false;
    const { local, upstream } = await tips(checkout);
    return local !== upstream && (await checkout.run(["rev-list", "-1", `${local}..${upstream}`, "--"])).stdout !== "";
  },

  async pull(checkout) {
    // A site's hooks and wrappers may pull too, and have always found this set.
    await checkout.run(["config", "--local", "pull.ff", "only"]);
    await checkout.run(["pull", "--ff-only"]);
  },

  async stripOutgoing(checkout, beforeChange) {
    if (await fetchFindsHead(checkout)) return false;
    const { local, upstream } = await tips(checkout);
    if (local === upstream) return false;
    // There is no common commit when the upstream's whole history was rewritten.
    const base = (await checkout.run(["merge-base", local, upstream], [0, 1])).stdout || upstream;
    if (base === local) return false;
    beforeChange();
    await checkout.run(["reset", "--hard", base]);
    return true;
  },

  revisions: (checkout) =>
    tips(checkout).catch(async () => ({ local: (await checkout.run(["rev-parse", "HEAD"])).stdout })),
};
