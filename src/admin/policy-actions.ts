/** What the API and the console both ask about the policy. They check their callers themselves. */
import { readPolicy } from "../control/blobs.ts";
import type { PolicyVersion } from "../control/stored.ts";
import { controlOf } from "../env.ts";
import { requirePolicy, requireSite } from "../gate/readiness.ts";
import { Refusal } from "../gate/refusal.ts";
import { type Authenticated, directoryFor } from "../gate/visit.ts";
import { type Explanation, explain } from "../policy/explain.ts";
import { identityOf, type Subject } from "../policy/identity.ts";
import type { Entity } from "../policy/stack.ts";

type KeptVersion = { entry: PolicyVersion } & Awaited<ReturnType<typeof readPolicy>>;

/** @throws Refusal */
export async function readVersion({ env }: Authenticated, wanted: string): Promise<KeptVersion> {
  const entry = (await controlOf(env).history()).find(({ version }) => String(version) === wanted);
  if (!entry) throw new Refusal(404, "no-version", `There is no version ${wanted}, or it is no longer kept.`);
  return { entry, ...(await readPolicy(env, entry.hash)) };
}

/** Under the policy in force. @throws Refusal */
export function explainAccess(
  { snapshot, env }: Authenticated,
  subject: Subject,
  entity: Entity,
): Promise<Explanation> {
  const [policy, site] = [requirePolicy(snapshot), requireSite(snapshot)];
  return explain(policy, site, identityOf(subject), entity, directoryFor(env, snapshot.generation));
}
