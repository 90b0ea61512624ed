/** Reads a wrangler configuration as wrangler does. */
import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { messageOf } from "../../lib/errors.ts";
import { CommandError } from "../cli/command.ts";

/** The keys that concern the gate. */
export interface WranglerConfig {
  compatibility_date?: string;
  compatibility_flags: string[];
  vars: Record<string, unknown>;
  kv_namespaces: { binding: string }[];
  durable_objects: { bindings: { name: string; class_name: string }[] };
  migrations: { tag: string }[];
  triggers: { crons?: string[] };
  workers_dev?: boolean;
  preview_urls?: boolean;
}

/** The configuration file of the current folder, in wrangler's order of preference. */
export function findWranglerFile(): string | undefined {
  return ["wrangler.json", "wrangler.jsonc", "wrangler.toml"].find(existsSync);
}

/** @throws CommandError */
export function readWranglerFile(file: string): WranglerConfig {
  // Loading wrangler takes most of a second, and often there turns out to be no file to read.
  const wrangler: typeof import("wrangler") = createRequire(import.meta.url)("wrangler");
  try {
    return wrangler.unstable_readConfig({ config: file }, { hideWarnings: true });
  } catch (error) {
    const line = (error as { location?: { line?: number } }).location?.line;
    throw new CommandError(`cannot read ${file}${line ? `, line ${line}` : ""}: ${messageOf(error)}`);
  }
}
