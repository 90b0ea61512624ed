// Runs on the host of the OpenGrok at OPENGROK_URL, as a user who can write its source and data roots. It adds one
// project and removes it again. OPENGROK_JAR and OPENGROK_JAVA are as for the host tools' live tests.
import { chmodSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { clone, commitFiles } from "../../scripts/demo/checkouts.ts";
import { WebApp } from "../../src/host/opengrok/web-app.ts";
import { createContext } from "../../src/host/tools/context.ts";
import { journeyOf, killAndRestart, WAIT_SCRIPT } from "../node/sync/journey.ts";
import { RUNNER_SECRET, runnerSite } from "../node/sync/support.ts";
import { jwtUser, startGateBefore } from "../support/gate.ts";

const { OPENGROK_URL, ORIGIN_TOKEN, OPENGROK_JAR, OPENGROK_JAVA = "java" } = process.env;
const isSetUp = OPENGROK_URL && ORIGIN_TOKEN && OPENGROK_JAR;
if (!isSetUp)
  process.stderr.write("Skipping the runner's live tests. Set OPENGROK_URL, ORIGIN_TOKEN and OPENGROK_JAR.\n");

describe.skipIf(!isSetUp)("the runner's built-in steps, with the real indexer and web app", () => {
  const project = `live-${crypto.randomUUID().slice(0, 6)}`;
  const connection = {
    uri: OPENGROK_URL,
    headers: { authorization: `Bearer ${ORIGIN_TOKEN}` },
    timeoutSeconds: 60,
    pollsMax: 60,
  };
  const webApp = new WebApp(connection, createContext());
  const own = {};
  afterAll(async () => {
    await Promise.all([own.runner?.stop(), own.gate?.close()]);
    await webApp.deleteProject(project);
    rmSync(join(await webApp.sourceRoot(), project), { recursive: true, force: true });
  });
  beforeAll(async () => {
    const runner = await runnerSite(
      {},
      { java: `${WAIT_SCRIPT}exec "$REAL_JAVA" "$@"\n` },
      { ORIGIN_TOKEN, REAL_JAVA: OPENGROK_JAVA },
    );
    chmodSync(join(runner.folder, "java"), 0o755);
    const upstream = join(runner.folder, "upstream");
    commitFiles(upstream, { "main.c": "int main(void) { return 0; }\n" });
    clone(upstream, join(await webApp.sourceRoot(), project));
    await webApp.addProject(project);

    const gate = await startGateBefore(OPENGROK_URL, ORIGIN_TOKEN, { variables: { RUNNER_SECRET } });
    Object.assign(own, { gate, runner });
    runner.configure({ gate: gate.url, opengrok: { url: OPENGROK_URL, lib: dirname(OPENGROK_JAR), java: "./java" } });
    await runner.start();
    const sync = { runner: runner.url, schedule: "off", projects: { [project]: { schedule: "0 0 1 1 *" } } };
    await gate.push({
      pluginStack: [jwtUser(gate.issuer)],
      sync,
      suggester: { rebuildCronConfig: null, typoTolerance: false },
    });
    own.journey = journeyOf({ gate, runner, project, upstream });
    await own.journey.begin();
  });

  it("make a commit searchable and suggestible, with a notice meanwhile", async () => {
    const run = await own.journey.follow("aardvark");
    expect(run.stages.map(({ name, state }) => `${name} ${state}`)).toEqual([
      "mirror ok",
      "reindex-project ok",
      "reopen index ok",
      "suggestions ok",
    ]);
    expect(run.log).not.toContain(ORIGIN_TOKEN);
  });

  it("do so too when the runner is killed between the pull and the index", async () => {
    expect((await own.journey.follow("bandicoot", killAndRestart)).state).toBe("synced");
  });
});
