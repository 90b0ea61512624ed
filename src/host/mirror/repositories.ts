// Turns the web app's list of a project's repositories into things that can be checked, pulled and stripped.
import { basename, delimiter, join, relative } from "node:path";
import { messageOf } from "../../lib/errors.ts";
import type { WebApp } from "../opengrok/web-app.ts";
import { type Environment, locate } from "../process/locate.ts";
import { describeFailure, runProcess } from "../process/run.ts";
import type { Checkout, Reply, Revisions, Scm } from "../scm/scm.ts";
import { systemNamed, teamware } from "../scm/systems.ts";
import { cached, type ToolContext } from "../tools/context.ts";
import { isIgnoredRepository, type MirrorConfig, type ProjectSettings } from "./config.ts";

export interface Repository {
  /** Below the source root, as the web app gives it. */
  path: string;
  scm: Scm;
  hasIncoming(): Promise<boolean>;
  pull(): Promise<unknown>;
  /** `beforeChange` is called only if there is something to discard. */
  stripOutgoing(beforeChange: () => void): Promise<boolean>;
  revisions(): Promise<Revisions | undefined>;
}

export interface ProjectSite {
  project: string;
  sourceRoot: string;
  config: MirrorConfig;
  settings: ProjectSettings;
  webApp: WebApp;
  context: ToolContext;
}

/** The repositories to work on, the one at the project's root first, and a line for each that cannot be mirrored. */
export async function listRepositories(site: ProjectSite): Promise<{ usable: Repository[]; unusable: string[] }> {
  const { project, sourceRoot, webApp } = site;
  const found: (Repository | string)[] = [];
  for (const path of await webApp.repositories(project)) {
    if (path.split("/").includes("..")) throw new Error(`the repository ${path} is outside the source root`);
    const inProject = relative(join(sourceRoot, project), join(sourceRoot, path)) || ".";
    if (isIgnoredRepository(site.settings, inProject, path)) continue;
    const type = await webApp.repositoryType(path);
    const scm = systemNamed(type ?? "");
    const entry = scm
      ? openRepository(path, scm, site)
      : `${path} is not mirrored: its type, ${type ?? "unknown"}, is not supported`;
    if (inProject === ".") found.unshift(entry);
    else found.push(entry);
  }
  const last = found.findIndex((entry) => typeof entry !== "string" && entry.scm.coversOthers);
  const relevant = last < 0 ? found : found.slice(0, last + 1);
  return {
    usable: relevant.filter((entry) => typeof entry !== "string"),
    unusable: relevant.filter((entry) => typeof entry === "string"),
  };
}

/** The environment of version control commands and hooks: with the project's proxy, and with prompts turned off. */
export function mirrorEnvironment({ context: { env }, settings }: ProjectSite): Environment {
  // A desktop's password dialog would wait as long as a prompt. SSH_ASKPASS_REQUIRE marks a helper that is meant.
  const hasDialog = (env.DISPLAY || env.WAYLAND_DISPLAY) && !env.SSH_ASKPASS_REQUIRE;
  const noDialog = hasDialog ? { SSH_ASKPASS: undefined, SSH_ASKPASS_REQUIRE: "never" } : {};
  return { ...env, GIT_TERMINAL_PROMPT: "0", GCM_INTERACTIVE: "never", ...noDialog, ...settings.proxy };
}

function openRepository(path: string, scm: Scm, site: ProjectSite): Repository | string {
  const { context, settings } = site;
  const { path: configured, incoming, sync } = site.config.overrides.get(scm.name) ?? {};
  const env = mirrorEnvironment(site);
  if (scm === teamware && configured) env.PATH = [env.PATH, configured].filter(Boolean).join(delimiter);
  const onPath = () => locate(scm.program, { cwd: context.cwd, env });
  const program = (scm !== teamware && configured) || cached(context, `program ${scm.program} ${env.PATH}`, onPath);
  if (!program && !configured && !sync) return `${path} is not mirrored: ${scm.program} is not on PATH`;

  const folder = join(site.sourceRoot, path);
  const run = async (args: string[], accepted = [0]): Promise<Reply> => {
    const [file = "", ...rest] = args;
    context.log.debug(`${path}: ${args.join(" ")}`);
    const timeoutSeconds = settings.commandTimeoutSeconds;
    const result = await runProcess({
      args,
      cwd: folder,
      env,
      signal: context.signal,
      timeoutSeconds,
      output: "split",
    });
    const { exitCode, output } = result;
    if (exitCode === undefined || !accepted.includes(exitCode)) {
      context.log.info(output);
      throw new Error(describeFailure([basename(file), ...rest.slice(0, 1)].join(" "), result));
    }
    context.log.debug(output);
    return { exitCode, stdout: result.stdout.trim(), hasOutput: output.trim() !== "" };
  };
  const checkout: Checkout = {
    folder,
    proxy: settings.proxy,
    run: (args, accepted) => run([program ?? scm.program, ...args], accepted),
  };
  const named =
    <Args extends unknown[], Result>(work: (...args: Args) => Promise<Result>) =>
    (...args: Args) =>
      work(...args).catch((error): never => {
        throw new Error(`${path}: ${messageOf(error)}`, { cause: error });
      });
  return {
    path,
    scm,
    hasIncoming: named(async () =>
      incoming ? (await run(incoming)).stdout !== "" : (scm.hasIncoming?.(checkout) ?? true),
    ),
    pull: named(async () => (sync ? run(sync) : scm.pull(checkout))),
    stripOutgoing: named(async (beforeChange: () => void) => scm.stripOutgoing?.(checkout, beforeChange) ?? false),
    // Only for reports, so a failure is left for the real work to find and explain.
    revisions: async () => scm.revisions?.(checkout).catch(() => undefined),
  };
}
