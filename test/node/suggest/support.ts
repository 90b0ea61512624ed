import { execFile } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll } from "vitest";
import { buildFromLists } from "../../../src/host/suggest/build.ts";
import { publishBuilds } from "../../../src/host/suggest/publish.ts";
import { withBuildFolder } from "../../../src/host/suggest/refresh.ts";
import { SuggestApi } from "../../../src/host/suggest/suggest-api.ts";
import { ADMIN_TOKEN } from "../../support/gate.ts";

export const scratch = mkdtempSync(join(tmpdir(), "grokgate-test-"));
afterAll(() => rmSync(scratch, { recursive: true }));

export function save(name, content) {
  writeFileSync(join(scratch, name), content);
  return join(scratch, name);
}

/** Publishes `{ project: { field: { term: weight } } }`. */
export async function publish(gate, projects, api = new SuggestApi(gate.admin)) {
  const targets = new Map((await api.status()).projects.map((target) => [target.name, target]));
  return withBuildFolder(undefined, (folder) => {
    const builds = Object.entries(projects).map(([name, fields]) => {
      const files = Object.entries(fields).map(([field, terms]) => {
        const lines = Object.entries(terms).map((entry) => entry.join("\t"));
        return [field, save(`${field}.tsv`, lines.join("\n"))];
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
  const program = join(import.meta.dirname, "../../../bin/grokgate.js");
  const options = { env: { ...process.env, GROKGATE_URL: gate?.url, GROKGATE_TOKEN: ADMIN_TOKEN, ...env } };
  return new Promise((resolve) => {
    execFile(process.execPath, [program, "suggest", ...args], options, (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, stdout, stderr }),
    );
  });
}

/** For `expect.poll`. It only ends a test that hangs. */
export const PATIENTLY = { timeout: 60_000, interval: 100 };
