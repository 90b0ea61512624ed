/** Real Git repositories for the stand-in origin's projects: an upstream for each, and a clone under a source root. */
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import type { World } from "./origin/world.ts";

/** The user's own settings, such as signing or hooks, stay out of it. */
const GIT_ENV = { PATH: process.env.PATH, GIT_CONFIG_GLOBAL: "/dev/null", GIT_CONFIG_NOSYSTEM: "1" };
const AUTHOR = ["-c", "user.name=Demo", "-c", "user.email=demo@example.com"];

function git(folder: string, ...args: string[]): string {
  return execFileSync("git", [...AUTHOR, ...args], { cwd: folder, env: GIT_ENV, encoding: "utf8" }).trim();
}

/** Makes the repository if there is none. Returns the new revision. */
export function commitFiles(upstream: string, files: Record<string, string>): string {
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(upstream, name)), { recursive: true });
    writeFileSync(join(upstream, name), text);
  }
  if (!existsSync(join(upstream, ".git"))) git(upstream, "init", "-q", "-b", "main");
  git(upstream, "add", "-A");
  git(upstream, "commit", "-qm", `Change ${Object.keys(files).join(", ")}`);
  return git(upstream, "rev-parse", "HEAD");
}

export function clone(upstream: string, checkout: string): void {
  git(upstream, "clone", "-q", upstream, checkout);
}

/** Fills `upstream/` and `src/` under a folder, and makes the latter the world's source root. */
export function checkOutWorld(world: World, folder: string): void {
  world.sourceRoot = join(folder, "src");
  for (const { name, files = {} } of world.projects) {
    commitFiles(join(folder, "upstream", name), files);
    clone(join(folder, "upstream", name), join(world.sourceRoot, name));
  }
}

export function readCheckout(checkout: string): Record<string, string> {
  const paths = readdirSync(checkout, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => relative(checkout, join(entry.parentPath, entry.name)))
    .filter((path) => !path.startsWith(".git/"));
  return Object.fromEntries(paths.map((path) => [path, readFileSync(join(checkout, path), "utf8")]));
}
