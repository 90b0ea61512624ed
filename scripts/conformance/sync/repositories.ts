// Makes checkouts of local origins with the real programs.
import { execFile } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, utimesSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import type { RepositorySetup } from "./format.ts";

/** Runs a program in a folder. */
type Shell = (cwd: string, ...args: string[]) => Promise<unknown>;

interface System {
  /** Creates the origin, and returns the working copy from which it gets its commits. */
  create(run: Shell, origin: string, branch: string | undefined): Promise<string>;
  checkOut(run: Shell, origin: string, target: string, branch: string | undefined): Promise<unknown>;
  commit(run: Shell, folder: string, file: string, isNew: boolean): Promise<unknown>;
}

/** For the systems whose origin is a store, with no files of its own. */
async function workingCopy(system: System, run: Shell, origin: string): Promise<string> {
  await system.checkOut(run, origin, join(origin, "work"), undefined);
  return join(origin, "work");
}

const SYSTEMS: Record<RepositorySetup["scm"], System> = {
  git: {
    create: (run, origin, branch = "main") => run(origin, "git", "init", "-q", "-b", branch).then(() => origin),
    checkOut: (run, origin, target) => run(origin, "git", "clone", "-q", origin, target),
    async commit(run, folder, file) {
      await run(folder, "git", "add", file);
      await run(folder, "git", "-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "-qm", file);
    },
  },
  hg: {
    async create(run, origin, branch = "default") {
      await run(origin, "hg", "init");
      if (branch !== "default") await run(origin, "hg", "branch", branch);
      return origin;
    },
    checkOut: (run, origin, target, branch = "default") => run(origin, "hg", "clone", "-u", branch, origin, target),
    commit: (run, folder, file) => run(folder, "hg", "commit", "-A", "-u", "test", "-m", file, file),
  },
  svn: {
    async create(run, origin) {
      await run(origin, "svnadmin", "create", "store");
      return workingCopy(this, run, origin);
    },
    checkOut: (run, origin, target) =>
      run(origin, "svn", "checkout", pathToFileURL(join(origin, "store")).href, target),
    async commit(run, folder, file, isNew) {
      if (isNew) await run(folder, "svn", "add", file);
      await run(folder, "svn", "commit", "-m", "change");
    },
  },
  cvs: {
    async create(run, origin) {
      await run(origin, "cvs", "-d", join(origin, "store"), "init");
      mkdirSync(join(origin, "store", "module"));
      return workingCopy(this, run, origin);
    },
    checkOut: (run, origin, target) =>
      run(origin, "cvs", "-d", join(origin, "store"), "checkout", "-d", target, "module"),
    async commit(run, folder, file, isNew) {
      if (isNew) await run(folder, "cvs", "add", file);
      await run(folder, "cvs", "commit", "-m", file);
    },
  },
};

export interface Upstream {
  /** Commits new text for `f.txt` at the origin. */
  commit(text: string): Promise<void>;
  folder: string;
}

/** Makes `root/src/PATH`, with `f.txt` holding `base`, and its origin under `root/origins`. */
export async function makeRepository(root: string, setup: RepositorySetup): Promise<Upstream> {
  const system = SYSTEMS[setup.scm];
  const env = { PATH: process.env.PATH, HOME: join(root, "origins"), LC_ALL: "C.UTF-8" };
  const run: Shell = (cwd, program = "", ...args) => promisify(execFile)(program, args, { cwd, env });
  let edits = 0;
  const write = (path: string, text: string): void => {
    writeFileSync(path, `${text}\n`);
    // CVS goes by the second in which a file was changed.
    const time = Date.now() / 1000 - 1000 + edits++ * 2;
    utimesSync(path, time, time);
  };
  const commit = async (folder: string, file: string, text: string, isNew: boolean): Promise<void> => {
    write(join(folder, file), text);
    await system.commit(run, folder, file, isNew);
  };

  const target = join(root, "src", setup.path);
  for (const folder of [env.HOME, dirname(target)]) mkdirSync(folder, { recursive: true });
  const origin = mkdtempSync(join(env.HOME, "origin-"));
  const work = await system.create(run, origin, setup.branch);
  await commit(work, "f.txt", "base", true);
  await system.checkOut(run, origin, target, setup.branch);
  if (setup.incoming) await commit(work, "f.txt", "upstream", false);
  if (setup.outgoing) await commit(target, "local.txt", "local", true);
  if (setup.dirty) write(join(target, "f.txt"), "edited");
  if (setup.origin_gone) rmSync(origin, { recursive: true });
  return { folder: work, commit: (text) => commit(work, "f.txt", text, false) };
}
