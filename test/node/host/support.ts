import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { onTestFinished, vi } from "vitest";
import { Sandbox } from "../../../scripts/conformance/sync/sandbox.ts";
import { EVENTUALLY } from "../../support/cli.ts";

export const MIRROR_STEP = "{args: [opengrok-mirror, -I, -U, '%URL%', -c, '{{root}}/etc/mirror.yml', '%PROJECT%']}";
export const REINDEX_STEP =
  "{args: [opengrok-reindex-project, -j, java, -a, og.jar, -U, '%URL%', -P, '%PROJECT%', --, -H, '%PROJECT%']}";

/** A step that has to run as a program of its own. */
export const withEnv = (step) => step.replace(/\}$/, ", env: {T_SPAWNED: yes}}");

export const commands = (...steps) => `commands:\n${steps.map((step) => `- command: ${step}\n`).join("")}`;

/** A mock web app's projects, each with one repository at its root. */
export const projects = (names, { type = "git", indexed = true } = {}) => ({
  projects: Object.fromEntries([names].flat().map((name) => [name, { indexed, repositories: { [`/${name}`]: type } }])),
});

/** The arguments of each run of a stub. */
export const runsOf = ({ events }, name) =>
  events.filter(({ exec }) => exec?.[0] === name).map(({ exec }) => exec.slice(1));

export const requests = ({ events }) => events.filter(({ http }) => http).map(({ http }) => http);

export const eventually = (check) => vi.waitFor(check, EVENTUALLY);

export function isAlive(pid) {
  const stat = `/proc/${pid}/stat`;
  try {
    process.kill(pid, 0);
    // An orphan stays a zombie where the first process does not reap.
    return !existsSync(stat) || !/\) Z /.test(readFileSync(stat, "utf8"));
  } catch {
    return false;
  }
}

/** A sandbox that goes when the test ends, with short ways to run the installed tools in it. */
export async function site(setup = {}) {
  const box = await Sandbox.create({ ...setup, files: { "etc/mirror.yml": "", ...setup.files } });
  onTestFinished(() => box.remove());
  const start = (tool, args, more = {}) => box.start({ argv: [`opengrok-${tool}`, "-U", "{{url}}", ...args], ...more });
  const startSync = (args, more) => start("sync", ["-c", "etc/sync.yml", "-w", "1", ...args], more);
  const withJson = async ({ outcome }) => {
    const result = await outcome;
    return { ...result, projects: JSON.parse(result.stdout).projects };
  };
  return Object.assign(box, {
    startSync,
    run: (...argv) => box.start({ argv }).outcome,
    sync: (args, more) => startSync(args, more).outcome,
    syncJson: (args, more) => withJson(startSync(["--json", ...args], more)),
    mirror: (args, more) => start("mirror", ["-c", "etc/mirror.yml", ...args], more).outcome,
    mirrorJson: (args) => withJson(start("mirror", ["-c", "etc/mirror.yml", "--json", ...args])),
    projadm: (args) => start("projadm", ["-b", "{{root}}", ...args]).outcome,
    read: (file) => readFileSync(box.path(file), "utf8").trim(),
    has: (file) => existsSync(box.path(file)),
    script(file, body) {
      rmSync(box.path(file), { force: true });
      writeFileSync(box.path(file), box.fill(`#!/bin/sh\nPATH=/usr/bin:/bin\n${body}\n`), { mode: 0o755 });
    },
  });
}
