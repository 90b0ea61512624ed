// A real gate, runner process and Git repository, before the stand-in origin.
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { checkOutWorld } from "../../../scripts/demo/checkouts.ts";
import { startGate, twoProjects } from "../../support/gate.ts";
import { needProgram } from "../../support/programs.ts";
import { journeyOf, killAndRestart, WAIT_SCRIPT } from "./journey.ts";
import { RUNNER_SECRET, runnerSite } from "./support.ts";

describe.skipIf(!needProgram("git", "git"))("a commit upstream", () => {
  const own = {};
  afterAll(() => Promise.all([own.runner?.stop(), own.gate?.close()]));
  beforeAll(async () => {
    const gate = await startGate(twoProjects(), { variables: { RUNNER_SECRET } });
    const runner = await runnerSite({}, { "wait.sh": WAIT_SCRIPT }, { ORIGIN_TOKEN: gate.origin.token });
    Object.assign(own, { gate, runner });
    const inFolder = (name) => join(runner.folder, name);
    checkOutWorld(gate.origin.world, runner.folder);
    runner.write("sync.yml", {
      commands: [
        {
          command: {
            args: [
              "opengrok-mirror",
              "-H",
              `Authorization: Bearer ${gate.origin.token}`,
              "--api_timeout",
              "60",
              "-I",
              "-U",
              "%URL%",
              "%PROJECT%",
            ],
          },
        },
        { command: { args: ["sh", inFolder("wait.sh")] } },
      ],
    });
    const command = [process.execPath, join(import.meta.dirname, "../../../scripts/demo/publish.ts"), inFolder("src")];
    runner.configure({
      gate: gate.url,
      opengrok: { url: gate.origin.url },
      sync: "sync.yml",
      suggestions: { command },
    });
    await runner.start();
    const sync = { runner: runner.url, schedule: "off", projects: { pub: { schedule: "0 0 1 1 *" } } };
    await gate.pushUsual({ sync, suggester: { rebuildCronConfig: null, typoTolerance: false } });
    own.journey = journeyOf({ gate, runner, project: "pub", upstream: inFolder("upstream/pub") });
    await own.journey.begin();
  });

  it("shows a notice at the next tick, and is then found by search and by suggestion", async () => {
    const run = await own.journey.follow("aardvark");
    expect(run).toMatchObject({ state: "synced", causes: ["schedule"], log: expect.stringContaining("/pub: pulled") });
    expect(run.stages.map(({ name, state }) => `${name} ${state}`)).toEqual([
      "mirror ok",
      "sh ok",
      "reopen index ok",
      "suggestions ok",
    ]);
  });

  it("gets there too when the runner is killed between the pull and the index", async () => {
    expect(await own.journey.follow("bandicoot", killAndRestart)).toMatchObject({ state: "synced", attempts: 1 });
  });
});
