import { hostTools } from "../tools/commands.ts";
import { type Command, CommandError } from "./command.ts";

const commands: Record<string, Command> = {
  ...hostTools,
};

function usage(): string {
  const width = Math.max(...Object.keys(commands).map((name) => name.length));
  const lines = Object.entries(commands).map(([name, { summary }]) => `  ${name.padEnd(width)}  ${summary}`);
  return ["Usage: grokgate COMMAND [--help]", "", ...lines].join("\n");
}

/** Runs one subcommand and returns its exit code. */
export async function main([name = "", ...args]: string[]): Promise<number> {
  if (["help", "--help", "-h"].includes(name)) {
    console.log(usage());
    return 0;
  }
  const command = Object.hasOwn(commands, name) ? commands[name] : undefined;
  if (!command) {
    console.error(name ? `grokgate: there is no command "${name}".\n\n${usage()}` : usage());
    return 2;
  }
  try {
    return await (await command.load()).run(args);
  } catch (error) {
    if (!(error instanceof CommandError)) throw error;
    console.error(`grokgate ${name}: ${error.message}`);
    return error.exitCode;
  }
}
