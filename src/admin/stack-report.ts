/** The stack in force with each plugin's health, and anything about the catalogue that needs an admin. */
import type { Site } from "../catalogue/site.ts";
import { catalogueAgeMs } from "../control/snapshot.ts";
import { directoryOf } from "../env.ts";
import { requirePolicy } from "../gate/readiness.ts";
import type { Entered } from "../gate/visit.ts";
import type { Pool } from "../policy/ldap/directory.ts";
import type { ServerHealth } from "../policy/ldap/pools.ts";
import { describeTargets, walk } from "../policy/stack.ts";
import type { EntryReport, StackReport } from "./protocol.ts";

export async function reportStack({ snapshot, env }: Entered): Promise<StackReport> {
  const { root, plugins } = requirePolicy(snapshot);
  const health = new Map<Pool | undefined, ServerHealth[]>();
  for (const { pool } of plugins.values())
    if (pool && !health.has(pool)) health.set(pool, await directoryOf(env).health(pool));

  const entries = [...walk(root)].map((entry): EntryReport => {
    const { position, name, flag } = entry;
    const report = { position, name, flag, targets: describeTargets(entry) };
    if ("loadFailure" in entry) return { ...report, health: "failed to load", note: entry.loadFailure };
    const plugin = plugins.get(position);
    const servers = health.get(plugin?.pool);
    const down = servers?.filter(({ state }) => state === "down").length ?? 0;
    const outage = plugin?.decoders?.map((decoder) => decoder.outage?.()).find(Boolean);
    if (outage) return { ...report, health: "down", note: outage };
    return { ...report, servers, health: down === 0 ? "ok" : down < (servers?.length ?? 0) ? "degraded" : "down" };
  });
  const { site, versions, policyVersion } = snapshot;
  return {
    policyVersion,
    catalogueAgeSeconds: site ? Math.round(catalogueAgeMs(snapshot) / 1000) : null,
    projects: site?.catalogue.projects.length ?? 0,
    alerts: [...(versions.catalogueError ? [versions.catalogueError] : []), ...(site ? alertsOn(site) : [])],
    entries,
  };
}

export function alertsOn(site: Site): string[] {
  const { projects, groups } = site.vanished();
  return [
    ...projects.map(
      (name) => `The policy names the project "${name}", which is gone. New projects are refused until the next push.`,
    ),
    ...groups.map(
      (name) => `A rule covers the group "${name}", which is gone. Its last definition holds until the next push.`,
    ),
    ...[...site.held].map(
      (name) => `The project "${name}" may be a guarded one renamed. It is refused until the next push.`,
    ),
    ...site.groups.unmatchable().map(({ name, reason }) => `The pattern of group "${name}" is refused: ${reason}.`),
  ];
}
