import { afterAll } from "vitest";
import { buildFromLists } from "../../../src/host/suggest/build.ts";
import { publishBuilds } from "../../../src/host/suggest/publish.ts";
import { withBuildFolder } from "../../../src/host/suggest/refresh.ts";
import { SuggestApi } from "../../../src/host/suggest/suggest-api.ts";
import { grokgate, scratchFolder } from "../../support/cli.ts";
import { ADMIN_TOKEN } from "../../support/gate.ts";

export const scratch = scratchFolder();
afterAll(scratch.remove);

/** Publishes `{ project: { field: { term: weight } } }`. */
export async function publish(gate, projects, api = new SuggestApi(gate.admin)) {
  const targets = new Map((await api.status()).projects.map((target) => [target.name, target]));
  return withBuildFolder(undefined, (folder) => {
    const builds = Object.entries(projects).map(([name, fields]) => {
      const files = Object.entries(fields).map(([field, terms]) => {
        const lines = Object.entries(terms).map((entry) => entry.join("\t"));
        return [field, scratch.write(`${field}.tsv`, lines.join("\n"))];
      });
      return { build: buildFromLists(name, new Map(files), folder).build, target: targets.get(name) };
    });
    return publishBuilds(api, folder, builds);
  });
}

/** A keystroke as OpenGrok's script sends it, with the caret at the end of the text. */
export function keystroke(projects, text, field = "full", more = {}) {
  const query = new URLSearchParams({ field, [field]: text, caret: text.length, ...more });
  for (const name of projects.filter(Boolean)) query.append("projects[]", name);
  return `/api/v1/suggest?${query}`;
}

export const scores = ({ suggestions }) => suggestions.map(({ phrase, score }) => `${phrase}=${score}`);

export function asAdmin(gate, method, path, body?) {
  return gate.get(ADMIN_TOKEN, `/api/v1/suggest/${path}`, { method, body: body && JSON.stringify(body) });
}

/** Runs `grokgate suggest` as a process of its own. */
export function command(gate, args, env = {}) {
  return grokgate(["suggest", ...args], { env: { GROKGATE_URL: gate?.url, GROKGATE_TOKEN: ADMIN_TOKEN, ...env } });
}
