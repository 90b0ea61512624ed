// The shell around every host tool: flags, signals, the console and the exit code.

import { messageOf } from "../../lib/errors.ts";
import { listenForStop } from "../process/stop.ts";
import { createContext, type ToolContext } from "./context.ts";
import { type CommonFlags, type FlagTable, parseFlags, UsageExit } from "./flags.ts";
import { Terminal } from "./terminal.ts";

export async function runTool<Flags extends CommonFlags & { json?: boolean }>(
  table: FlagTable,
  args: string[],
  work: (flags: Flags, context: ToolContext, terminal: Terminal) => Promise<number>,
): Promise<number> {
  let flags: Flags;
  try {
    flags = parseFlags<Flags>(table, args);
  } catch (error) {
    if (!(error instanceof UsageExit)) throw error;
    if (error.exitCode === 0) process.stdout.write(error.message);
    else process.stderr.write(`${error.usage}grokgate ${table.name}: error: ${error.message}\n`);
    return error.exitCode;
  }

  // Children have sessions of their own, so Ctrl-C reaches them only through this.
  const stop = listenForStop();
  // A closed pipe or terminal must not end the run with its children still going.
  for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});

  const terminal = new Terminal(flags);
  const context = createContext({ signal: stop.signal, level: terminal.level, sink: terminal.sink });
  if (terminal.attended) for (const notice of flags.notices) context.log.warning(notice);
  try {
    const exitCode = await work(flags, context, terminal);
    return stop.exitCode ?? exitCode;
  } catch (error) {
    const message = context.redactor.clean(messageOf(error));
    process.stderr.write(`grokgate ${table.name}: ${message}\n`);
    if (error instanceof Error && error.stack) context.log.debug(error.stack);
    if (flags.json)
      process.stdout.write(`${JSON.stringify({ format: 1, exitCode: 1, error: message, projects: [] })}\n`);
    return stop.exitCode ?? 1;
  }
}
