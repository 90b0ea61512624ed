/** The demo's runner: the real one, before the stand-in origin. */
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { stringify } from "yaml";
import { loadRunnerConfig } from "../../src/host/runner/config.ts";
import { type Runner, startRunner } from "../../src/host/runner/runner.ts";
import type { Origin } from "./origin/origin.ts";

export interface DemoRunner {
  /** Holds `sync.yml` and the source root. */
  folder: string;
  port: number;
  origin: Origin;
  gateUrl: string;
  /** `RUNNER_SECRET` and `GROKGATE_TOKEN`. */
  secrets: Record<string, string>;
}

export function startDemoRunner({ folder, port, origin, gateUrl, secrets }: DemoRunner): Promise<Runner> {
  const [steps, file] = [join(folder, "sync.yml"), join(folder, "runner.yml")];
  writeFileSync(join(folder, "headers"), `Authorization: Bearer ${origin.token}\n`, { mode: 0o600 });
  writeFileSync(steps, readFileSync(steps, "utf8").replaceAll("/opengrok/etc", folder));
  const command = [process.execPath, join(import.meta.dirname, "publish.ts"), join(folder, "src")];
  const config = {
    listen: port,
    gate: gateUrl,
    opengrok: { url: origin.url },
    sync: "sync.yml",
    suggestions: { command },
  };
  writeFileSync(file, stringify({ version: 1, ...config }));
  const env = { PATH: process.env.PATH, TMPDIR: folder, ORIGIN_TOKEN: origin.token, ...secrets };
  // Each project is looked at every minute, which would bury the refusals in the log.
  const say = (line: string): void =>
    void (/: (started|unchanged)$|^The runner listens/.test(line) || console.log(`runner: ${line}`));
  return startRunner(loadRunnerConfig(file, env), env, say);
}
