// A gate with something in every store, for the console, backups and stored data.
import { publishWorld } from "../../../scripts/demo/suggestions.ts";
import { ADMIN_TOKEN, jwtUser, U1, U2, whitelist } from "../../support/gate.ts";
import { eventually, RUNNER_SECRET } from "../sync/support.ts";

export const VARIABLES = { RUNNER_SECRET };
export const MARKUP = `<img src=x onerror="alert(1)">`;

export function world() {
  const files = (word) => ({ "a.c": `int ${word}; int common;`, "b.c": "int common;" });
  return {
    projects: [
      { name: "pub", files: files("pubKey") },
      { name: "pay-ledger", files: files("post_entry") },
      { name: "secret", files: files("zebraKey") },
    ],
    groups: [{ name: "payments", pattern: "pay-.*" }],
  };
}

export function policyOf(gate, runner, user = jwtUser(gate.issuer, { cookie: "sso" })) {
  const payments = [
    { ...whitelist("auditors.txt"), flag: "SUFFICIENT" },
    { plugin: "ClaimPlugin", flag: "REQUIRED", setup: { claim: "groups", anyOf: ["payments-eng"] } },
  ];
  return {
    admins: [U1],
    hostnames: { console: "console.localhost" },
    pluginStack: [
      user,
      whitelist("secret.txt", { forProjects: ["secret"] }),
      { name: "payments", flag: "REQUIRED", forGroups: ["payments"], stack: payments },
    ],
    suggester: { rebuildCronConfig: null },
    sync: { runner: runner.url, schedule: "off", burstDelay: "0s", retries: 0 },
  };
}

/** Returns a service token that may read. */
export async function fill(gate, runner, policy, reader = { who: U2, headers: {} }) {
  await gate.push(policy, { "secret.txt": "", "auditors.txt": "" });
  await gate.push(policy, { "secret.txt": U1, "auditors.txt": U1 });
  await publishWorld(gate.admin, gate.origin.world);
  const counts = [{ project: "pub", field: "full", token: "common", increment: 12 }];
  await gate.get(ADMIN_TOKEN, "/api/v1/suggest/init/raw", { method: "POST", body: JSON.stringify(counts) });
  await gate.admin.call("POST", "/messages", {
    text: `Upgrade at noon ${MARKUP}`,
    messageLevel: "warning",
    tags: ["main"],
    duration: "P36500D",
  });
  const results = {
    pub: { outcome: "synced", revisions: [{ path: "pub", local: "4f2a9c1" }], log: "Already up to date." },
    secret: { outcome: "failed", cause: "git pull exited with 1", log: `fatal: ${MARKUP}` },
  };
  for (const [project, result] of Object.entries(results)) {
    await gate.admin.call("POST", "/sync/runs", { projects: [project] });
    await runner.report(gate, await runner.take(project), result, [
      { name: "mirror", state: result.cause ? "failed" : "ok", durationMs: 1200 },
    ]);
  }
  await gate.admin.call("POST", "/sync/pause", { project: "secret" });
  await gate.get(reader.who, "/xref/secret/", reader);
  await eventually(async () => (await gate.admin.call("GET", "/audit?event=refusal")).entries[0].who);
  return (await gate.admin.call("POST", "/tokens", { name: "ci", kind: "service", lifetimeSeconds: 366 * 86_400 }))
    .token;
}
