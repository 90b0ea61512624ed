// A gate with a schedule and a puppet runner, started for each test file that imports this.
import { afterAll } from "vitest";
import { startGate, twoProjects, U1 } from "../../support/gate.ts";
import { noticesOf, puppetRunner, RUNNER_SECRET } from "./support.ts";

export const SIGNING_KEY = Buffer.alloc(32, 7);
export const SECRETS = {
  POLICY_GITHUB: "a github secret",
  POLICY_GITLAB: "a-gitlab-token",
  POLICY_SIGNING: `whsec_${SIGNING_KEY.toString("base64")}`,
};
// The gate has both secrets of a rotation, and the runner only the second.
export const variables = { ...SECRETS, RUNNER_SECRET: `${"x".repeat(32)},${RUNNER_SECRET}` };
export const OTHERS = ["burst", "behind", "quiet", "hooked", "mapped", "waited", "paused", "off", "aged"];
export const world = {
  projects: [...twoProjects().projects, ...OTHERS.map((name) => ({ name, files: { "a.c": "int a;" } }))],
};
export const runner = await puppetRunner();
export const gate = await startGate(world, { variables });
afterAll(() => Promise.all([gate.close(), runner.close()]));

export const SYNC = {
  runner: runner.url,
  schedule: "off",
  concurrency: 20,
  burstDelay: "0s",
  retryDelay: "1s",
  projects: { quiet: { timeout: "1s", retries: 1 }, waited: { retries: 0 } },
  hooks: [
    {
      service: "github",
      secret: "POLICY_GITHUB",
      projects: ["hooked", "map.*"],
      repositories: { "Acme/Site": "mapped" },
    },
    { service: "gitlab", secret: "POLICY_GITLAB", projects: "hooked" },
    { service: "gitlab", secret: "POLICY_SIGNING", projects: "hooked" },
  ],
};
await gate.pushUsual({ sync: SYNC, suggester: { rebuildCronConfig: "0 0 1 1 *" } });

export const trigger = async (project, to = gate) =>
  (await to.admin.call("POST", "/sync/runs", { projects: [project] })).runs[0].id;
export const runOf = (id) => gate.admin.call("GET", `/sync/runs/${id}`);
export const runsOf = async (project) => (await gate.admin.call("GET", `/sync/runs?project=${project}`)).runs;
export const statusOf = async (name) =>
  (await gate.admin.call("GET", "/sync/status")).projects.find(({ project }) => project === name);
export const notices = async (project, to = gate) => noticesOf((await to.get(U1, `/xref/${project}/a.c`)).text);
export const health = () => gate.get(undefined, "/_grokgate/health/sync");
export const finish = async (project, result = { outcome: "synced" }) =>
  runner.report(gate, await runner.take(project), result);
export const at = (local, upstream = local) => ({
  revisions: [{ path: "/", local, upstream }],
  fingerprint: local + upstream,
});
