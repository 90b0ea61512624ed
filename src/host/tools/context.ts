// What a tool takes from its surroundings. Nothing reads the process's own folder, environment or console, so the
// tools can run inside one another, and inside a long-lived process.
import { setMaxListeners } from "node:events";
import { resolve } from "node:path";
import type { Environment } from "../process/locate.ts";
import { createLog, LEVELS, type Log, type LogSink } from "./log.ts";
import { Redactor } from "./redact.ts";

export interface ToolContext {
  cwd: string;
  env: Environment;
  /** Aborting ends every program and request under way. */
  signal: AbortSignal;
  log: Log;
  redactor: Redactor;
  /** Things looked up once for all the projects of one run. */
  cache: Map<string, unknown>;
}

export interface ContextOptions {
  cwd?: string;
  env?: Environment;
  signal?: AbortSignal;
  level?: number;
  sink?: LogSink;
}

/** A context for one run. Make a new one for the next, since it caches the source root and where programs are. */
export function createContext(options: ContextOptions = {}): ToolContext {
  const env = { ...(options.env ?? process.env) };
  const redactor = new Redactor();
  redactor.learn(env);
  const signal = options.signal ?? new AbortController().signal;
  // Each worker's program or request listens.
  setMaxListeners(0, signal);
  const log = createLog(options.level ?? LEVELS.INFO, redactor, options.sink ?? (() => {}));
  return { cwd: options.cwd ?? process.cwd(), env, signal, log, redactor, cache: new Map() };
}

export function cached<Value>(context: ToolContext, key: string, compute: () => Value): Value {
  if (!context.cache.has(key)) context.cache.set(key, compute());
  return context.cache.get(key) as Value;
}

export function temporaryFolder({ cwd, env }: ToolContext): string {
  return resolve(cwd, env.TMPDIR || env.TEMP || env.TMP || "/tmp");
}
