/** What can be said of the policy's `sync:` only with the catalogue and the secrets at hand. */
import type { Site } from "../catalogue/site.ts";
import { isLoopback } from "../lib/loopback.ts";
import { misspeltFrom } from "../lib/nearest.ts";
import type { YamlPath } from "../lib/yaml-file.ts";
import type { PolicyDocument } from "../policy/document.ts";
import type { Finding, PolicySources } from "../policy/load.ts";
import { cronProblem } from "./cron.ts";
import { nameMatcher } from "./plan.ts";

const UNMATCHED_MAX = 20;

export function checkSync({ sync, suggester }: PolicyDocument, site: Site, sources: PolicySources): Finding[] {
  if (!sync) return [];
  const findings: Finding[] = [];
  const warn = (path: YamlPath, message: string): number =>
    findings.push({ severity: "warning", path: ["sync", ...path], message });
  const { protocol, hostname } = new URL(sync.runner);
  if (protocol === "http:" && !isLoopback(hostname)) {
    warn(
      ["runner"],
      "calls to the runner are signed but not encrypted, and they name projects. Use https, unless they go through Workers VPC.",
    );
  }
  if (!site.catalogue.projectsEnabled) warn([], "OpenGrok has no projects, so only suggestions will be built.");
  const problem = suggester?.rebuildCronConfig && cronProblem(suggester.rebuildCronConfig);
  if (problem) {
    const message = `rebuildCronConfig must be Unix cron, such as "0 0 * * *", or null: ${problem}.`;
    findings.push({ severity: "error", path: ["suggester", "rebuildCronConfig"], message });
  }
  const keys = Object.keys(sync.projects ?? {}).map((key): [YamlPath, string] => [["projects", key], key]);
  for (const [index, { secret, projects, repositories = {} }] of (sync.hooks ?? []).entries()) {
    keys.push(
      ...[...projects, ...Object.values(repositories).flat()].map((key): [YamlPath, string] => [["hooks", index], key]),
    );
    if (sources.offline || sources.secret(secret)?.trim()) continue;
    const message = `the secret ${secret} is not set. Set it with "wrangler secret put ${secret}".`;
    findings.push({ severity: "error", path: ["sync", "hooks", index, "secret"], message });
  }
  const names = site.projects.map(({ name }) => name);
  const unmatched = site.isKnown ? keys.filter(([, key]) => !site.project(key) && !names.some(nameMatcher(key))) : [];
  for (const [path, key] of unmatched.slice(0, UNMATCHED_MAX)) {
    const likely = misspeltFrom(key, names);
    const advice = likely ? `Did you mean "${likely}"?` : 'A pattern is a regular expression, such as "pay-.*".';
    warn(path, `"${key}" matches no project. ${advice}`);
  }
  return findings;
}
