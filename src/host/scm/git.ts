import type { Checkout, Scm } from "./scm.ts";

const FATAL = 128;
const NO_UPSTREAM_ADVICE = "Check out a branch that tracks a remote one, or list the repository under ignored_repos.";

/** The commits of HEAD and of the branch that it tracks. One command tells both, and they are usually equal. */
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
    await checkout.run(["fetch"]);
    const { local, upstream } = await tips(checkout);
    return local !== upstream && (await checkout.run(["rev-list", "-1", `${local}..${upstream}`, "--"])).stdout !== "";
  },

  async pull(checkout) {
    // A site's hooks and wrappers may pull too, and have always found this set.
    await checkout.run(["config", "--local", "pull.ff", "only"]);
    await checkout.run(["pull", "--ff-only"]);
  },

  async stripOutgoing(checkout) {
    await checkout.run(["fetch"]);
    const { local, upstream } = await tips(checkout);
    if (local === upstream) return false;
    // There is no common commit when the upstream's whole history was rewritten.
    const base = (await checkout.run(["merge-base", local, upstream], [0, 1])).stdout || upstream;
    if (base === local) return false;
    await checkout.run(["reset", "--hard", base]);
    return true;
  },

  revisions: (checkout) =>
    tips(checkout).catch(async () => ({ local: (await checkout.run(["rev-parse", "HEAD"])).stdout })),
};
