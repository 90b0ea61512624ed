import { expect, onTestFinished, test } from "vitest";
import { publishWorld } from "../../../scripts/demo/suggestions.ts";
import { tagOf } from "../../../src/suggest/selection.ts";
import { EVENTUALLY } from "../../support/cli.ts";
import { jwtUser, startGate, twoProjects, U1, U2, whitelist } from "../../support/gate.ts";
import { command, keystroke, scores, scratch } from "./support.ts";

test("a site without projects completes and counts as one unnamed project", async () => {
  const gate = await startGate({ ...twoProjects(), projectsEnabled: false });
  onTestFinished(() => gate.close());
  await gate.push([jwtUser(gate.issuer), whitelist("all.txt")], { "all.txt": U1 });
  expect((await command(gate, ["publish", "--terms", scratch.write("site.tsv", "common\t5\n")])).code).toBe(0);
  const ask = async () => (await gate.get(U1, keystroke([], "co", "full", { "projects[]": "" }))).json().suggestions;
  expect(await ask()).toEqual([{ phrase: "common", projects: [""], score: 5 }]);
  expect(await gate.status(U2, keystroke([], "co"))).toBe(403);
  const { seen } = await gate.watchOrigin(() => gate.get(U1, keystroke([], "co?")));
  expect(seen.map(({ target }) => target.includes("projects"))).toEqual([false]);
  await gate.get(U1, "/search?full=common");
  await expect.poll(ask, EVENTUALLY).toMatchObject([{ score: 105 }]);
});

test("a large site takes a short selection, and keeps its calls to the origin few and short", async () => {
  const names = Array.from({ length: 700 }, (_, i) => `project-number-${i}`);
  const gate = await startGate({
    projects: ["secret", ...names].map((name) => ({ name, files: { "a.c": "common" } })),
  });
  onTestFinished(() => gate.close());
  await gate.pushUsual({ suggester: { timeThreshold: 60_000 } });
  await publishWorld(gate.admin, gate.origin.world);
  const ask = async (text, selection) => (await gate.get(U2, keystroke([], text, "full", selection))).json();
  const tags = ["secret", ...names.slice(0, 300)].map(tagOf).join("");
  expect(scores(await ask("co", { searchall: "true" }))).toEqual(["common=700000"]);
  expect((await ask("co", { only: tags })).suggestions[0].projects).toEqual(names.slice(0, 300).sort());
  expect((await ask("co", { searchall: "true", except: tags })).suggestions[0].projects).toEqual(
    names.slice(300).sort(),
  );
  expect((await gate.get(U2, "/")).text).toContain("ajaxPrefilter");

  const { result, seen } = await gate.watchOrigin(() => ask("co?", { searchall: "true" }));
  const asked = seen.flatMap(({ target }) => new URL(target, "http://x").searchParams.getAll("projects[]"));
  expect([asked.sort(), seen.length, result.partialResult]).toEqual([names.toSorted(), 4, false]);
});
