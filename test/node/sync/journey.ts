// A commit's way from the upstream to search and suggestions, shared by the test with a stand-in and the live one.
import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { commitFiles } from "../../../scripts/demo/checkouts.ts";
import { U1 } from "../../support/gate.ts";
import { eventually, noticesOf } from "./support.ts";

/**
 * The runner's indexing step has to begin with `WAIT_SCRIPT`, saved in the runner's folder. The project's schedule
 * should be a rare one, since the cron is fired for it by hand.
 */
export function journeyOf({ gate, runner, project, upstream }) {
  const status = async () =>
    (await gate.admin.call("GET", "/sync/status")).projects.find((own) => own.project === project);
  const notices = async () => noticesOf((await gate.get(U1, `/xref/${project}/`)).text);
  const search = async (word) =>
    Object.keys((await gate.get(U1, `/api/v1/search?full=${word}&projects=${project}`)).json().results);
  const suggest = async (typed) => {
    const query = new URLSearchParams({ field: "full", full: typed, caret: typed.length, "projects[]": project });
    return (await gate.get(U1, `/api/v1/suggest?${query}`)).json().suggestions.map(({ phrase }) => phrase);
  };
  /** Fires the cron for the project's next slot, so that no test waits for a real minute. */
  const fireCron = async () => gate.fireCron(new Date((await status()).nextRun));
  const settled = () =>
    eventually(async () => expect(await status()).toMatchObject({ state: "fresh", run: null, error: null }));

  return {
    begin: () => fireCron().then(settled),
    async follow(word, meanwhile = async () => {}) {
      const revision = commitFiles(upstream, { [`${word}.c`]: `int ${word};\n` });
      const [hold, reached] = ["hold", "reached"].map((name) => join(runner.folder, name));
      rmSync(reached, { force: true });
      runner.write("hold", "");
      await fireCron();
      await eventually(() => expect(existsSync(reached)).toBe(true));
      await eventually(async () =>
        expect(await notices()).toEqual([expect.stringContaining(`${project} is being refreshed`)]),
      );
      expect([await search(word), await suggest(word.slice(0, -1))]).toEqual([[], []]);
      const { id } = (await status()).run;

      await meanwhile(runner);
      rmSync(hold);
      await settled();
      await eventually(async () => expect(await search(word)).toEqual([`/${project}/${word}.c`]));
      await eventually(async () => expect(await suggest(word.slice(0, -1))).toContain(word));
      expect([await notices(), (await status()).revision]).toEqual([[], revision]);
      return gate.admin.call("GET", `/sync/runs/${id}`);
    },
  };
}

/** The start of a script that waits while `hold` is in its folder. It fails if its parent has died. */
export const WAIT_SCRIPT = `#!/bin/sh
cd "$(dirname "$0")"
while [ -e hold ]; do touch reached; sleep 0.05; kill -0 $PPID 2>/dev/null || exit 1; done
`;

export async function killAndRestart(runner) {
  await runner.stop("SIGKILL");
  await runner.start();
}
