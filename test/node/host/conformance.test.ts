import { writeFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { replay } from "../../../scripts/conformance/sync.ts";
import { site } from "./support.ts";

describe("the scenario replayer", () => {
  it("passes a true record, and notices each kind of difference", async () => {
    const step = { exec: ["step", "a"], cwd: "/" };
    const run = (observed, more) => ({
      argv: ["opengrok-sync", "-c", "etc/sync.yml", "-P", "a"],
      observed: { exit: 0, events: [step], ...observed },
      ...more,
    });
    const setup = { stubs: { "bin/step": {} }, files: { "etc/sync.yml": "commands: [{command: {args: [step]}}]" } };
    const runs = [
      run({}),
      run({ exit: 1 }),
      run({ events: [{ ...step, env: { T_A: "1" } }] }),
      run({ after: { "etc/sync.yml": false } }),
      run({}, { fault: { ids: ["F3"], advised_exit: 0 } }),
    ];
    const file = (await site()).path("scenarios.yaml");
    writeFileSync(file, JSON.stringify({ format: 1, scenarios: [{ id: "s", setup, runs }] }));
    const { passed, failures } = await replay([file]);
    expect(passed).toBe(1);
    expect(failures).toEqual(
      [/exit 0, not 1/, /effect 1 is/, /sync.yml is true/, /no more was done/].map((text) =>
        expect.stringMatching(text),
      ),
    );
  });
});
