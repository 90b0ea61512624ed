// Recognises the steps that run mirror or reindex-project, whether directly or behind sudo, nice and the like.
import { realpathSync } from "node:fs";
import { basename } from "node:path";
import { REINDEX_FLAGS } from "../java/reindex.ts";
import { MIRROR_FLAGS } from "../mirror/flags.ts";
import { locate } from "../process/locate.ts";
import { PROJECT } from "../steps/substitute.ts";
import { cached, type ToolContext } from "../tools/context.ts";
import { takesValue } from "../tools/flags.ts";
import { ownProgram } from "../tools/own-programs.ts";

const TOOLS = { mirror: MIRROR_FLAGS, "reindex-project": REINDEX_FLAGS };
export type ToolName = keyof typeof TOOLS;

export interface ToolCall {
  tool: ToolName;
  /** Where the program, and where the tool's own arguments, stand in the command line. */
  programAt: number;
  argsAt: number;
}

/** Programs that run the command line that follows their own arguments. */
const WRAPPER =
  /^(sudo|doas|pfexec|runuser|env|nice|ionice|chrt|taskset|time|timeout|flock|nohup|setsid|stdbuf|npx|node|python[\d.]*)$/;

const programName = (path: string): string => basename(path).replace(/\.(js|py)$/, "");

export function findToolCall(args: string[]): ToolCall | undefined {
  const candidates = WRAPPER.test(basename(args[0] ?? "")) ? args : args.slice(0, 1);
  for (const [at, arg] of candidates.entries()) {
    // A user can have a tool's name too.
    if (/^(-u|-g|--user|--group)$/.test(args[at - 1] ?? "")) continue;
    for (const tool of Object.keys(TOOLS) as ToolName[]) {
      if (programName(arg) === `opengrok-${tool}`) return { tool, programAt: at, argsAt: at + 1 };
      if (programName(arg) === "grokgate" && args[at + 1] === tool) return { tool, programAt: at, argsAt: at + 2 };
    }
  }
  return undefined;
}

/** Our own file for a program name that leads to it, or that PATH lacks, as cron's often does. */
export function ownFileFor(program: string, context: ToolContext): string | undefined {
  return cached(context, `own program ${program} ${context.env.PATH}`, () => {
    const own = ownProgram(programName(program));
    const found = locate(program, context);
    if (found) return realpathSync(found) === realpathSync(own) ? own : undefined;
    return program === programName(program) ? own : undefined;
  });
}

/** Rewrites a tool's arguments, before substitution, so that a project named `-x` is not read as a flag. */
export function shieldLeadingDash(args: string[], { tool, argsAt }: ToolCall): string[] {
  const end = args.includes("--", argsAt) ? args.indexOf("--", argsAt) : args.length;
  const flags = args.slice(0, argsAt);
  const operands: string[] = [];
  for (const arg of args.slice(argsAt, end)) {
    if (!arg.startsWith(PROJECT)) flags.push(arg);
    else if (takesValue(TOOLS[tool], flags.at(-1) ?? "")) flags.push(`${flags.pop()}=${arg}`);
    else operands.push(arg);
  }
  operands.push(...args.slice(end + 1));
  // The indexer has a `--` of its own, and takes the project last.
  if (tool === "reindex-project" && operands.at(-1) === PROJECT && !operands.includes("--"))
    operands.splice(-1, 0, "--");
  return operands.length > 0 ? [...flags, "--", ...operands] : flags;
}
