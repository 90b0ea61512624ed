// The shape of a scenario file: runs of OpenGrok's Python tools, recorded against a mock web app.

export interface RepositorySetup {
  path: string;
  scm: "git" | "hg" | "svn" | "cvs";
  branch?: string;
  incoming?: boolean;
  outgoing?: boolean;
  dirty?: boolean;
  origin_gone?: boolean;
}

export interface StubSetup {
  exit?: number;
  exit_if_arg?: Record<string, number>;
  stdout?: string;
  stderr?: string;
  sleep?: number;
  write_last_arg?: string;
}

export interface WebAppSetup {
  projects?: Record<string, { indexed?: boolean; repositories?: Record<string, string> }>;
  /** The XML that it serves. */
  configuration?: string;
  token?: string;
  pending_polls?: number;
  overrides?: { request: string; status: number }[];
}

export interface Setup {
  repos?: RepositorySetup[];
  dirs?: string[];
  files?: Record<string, string>;
  stubs?: Record<string, StubSetup | null>;
  webapp?: WebAppSetup;
}

/** A request (`http`), a real version control program (`scm`) or a stub (`exec`). */
export interface Event {
  http?: string;
  headers?: Record<string, string>;
  json?: unknown;
  body?: string;
  scm?: string[];
  exec?: string[];
  cwd?: string;
  env?: Record<string, string>;
  nofile?: number;
  tmp?: string[];
}

export interface Run {
  argv: string[];
  env?: Record<string, string>;
  locks_held?: string[];
  any_order?: boolean;
  observed: { exit: number; events?: Event[]; after?: Record<string, string | boolean> };
  /** The Python tools did wrong here. */
  fault?: { ids: string[]; advised_exit?: number };
}

export interface Scenario {
  id: string;
  setup?: Setup;
  runs: Run[];
}

/** Replaces `{{name}}` in every string and key. Other names stay. */
export function fillPlaceholders<Value>(value: Value, placeholders: Record<string, string>): Value {
  const fill = (whole: string, name: string): string => JSON.stringify(placeholders[name] ?? whole).slice(1, -1);
  return JSON.parse(JSON.stringify(value).replace(/\{\{(\w+)\}\}/g, fill));
}
