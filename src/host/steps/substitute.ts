import type { Environment } from "../process/locate.ts";
import type { Json } from "../tools/config-value.ts";
import { escapeRegExp } from "../tools/patterns.ts";

export const PROJECT = "%PROJECT%";

/** Patterns and the text that each stands for. */
export type Patterns = Record<string, string>;

export function basePatterns(project: string, uri: string): Patterns {
  return { [PROJECT]: project, "%URL%": uri };
}

/** Replaces in one pass, so that a project named `%URL%` stays what it is. `escapeName` is for the project alone. */
export function substitute(text: string, patterns: Patterns, escapeName = (name: string): string => name): string {
  const longestFirst = Object.keys(patterns).sort((a, b) => b.length - a.length);
  return text.replace(new RegExp(longestFirst.map(escapeRegExp).join("|"), "g"), (pattern) => {
    const value = patterns[pattern] ?? "";
    return pattern === PROJECT ? escapeName(value) : value;
  });
}

export function substituteJson(data: Json, patterns: Patterns): Json {
  if (typeof data === "string") return substitute(data, patterns);
  if (Array.isArray(data)) return data.map((item) => substituteJson(item, patterns));
  if (data === null || typeof data !== "object") return data;
  const entries = Object.entries(data);
  return Object.fromEntries(
    entries.map(([key, value]) => [substitute(key, patterns), substituteJson(value, patterns)]),
  );
}

/** The append rule: the project becomes a last argument only if no pattern of any kind occurs in the others. */
export function applyAppendRule(args: string[], patterns: Patterns): string[] {
  const used = Object.keys(patterns).some((pattern) => args.some((arg) => arg.includes(pattern)));
  return used ? args : [...args, PROJECT];
}

/** For arguments, an `args_subst` value `$NAME` comes from the environment. */
export function expandVariables(patterns: Patterns, env: Environment): Patterns {
  const expand = (value: string): string => (value.startsWith("$") ? (env[value.slice(1)] ?? "") : value);
  return Object.fromEntries(Object.entries(patterns).map(([pattern, value]) => [pattern, expand(value)]));
}
