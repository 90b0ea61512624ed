// `indexer`, `groups` and `config-merge`: OpenGrok's own programs do the work.
import { locate } from "../process/locate.ts";
import { toggle } from "../tools/flags.ts";
import { withLock } from "../tools/lock.ts";
import { runTool } from "../tools/run-tool.ts";
import { indexerOptions, type JavaFlags, javaFlagTable, runJava, words } from "./jvm.ts";

const CTAGS_NAMES = ["universal-ctags", "ctags-universal", "ctags", "exctags"];

const INDEXER_FLAGS = javaFlagTable("indexer", "Runs OpenGrok's indexer.", [
  toggle(["-C", "--no_ctags_check"], "do not look for ctags"),
  toggle(["--nolock"], "take no lock"),
]);

export function runIndexer(args: string[]): Promise<number> {
  return runTool<JavaFlags & { no_ctags_check: boolean; nolock: boolean }>(
    INDEXER_FLAGS,
    args,
    async (flags, context) => {
      const after = (...names: string[]) =>
        flags.options.find((_, index) => names.includes(flags.options[index - 1] ?? ""));
      if (!flags.no_ctags_check && !after("-c", "--ctags") && !CTAGS_NAMES.some((name) => locate(name, context))) {
        context.log.warning("Universal Ctags is not on PATH, so the indexer may find no definitions.");
      }
      // The Python tool names its lock after the word that follows -P, whatever that is.
      const name = after("-P") ? `${after("-P")}-indexer` : "opengrok-indexer";
      const lock = flags.nolock ? undefined : { python: [name], subject: ["indexer", name] };
      const run = {
        options: indexerOptions(flags.java_opts ?? [], context),
        args: [...flags.options, ...words(context.env.OPENGROK_INDEXER_OPTIONAL_ARGS)],
        live: flags.doprint ?? true,
      };
      await withLock(context, lock, () => runJava(flags, run, context));
      return 0;
    },
  );
}

function configurationTool(name: string, className: string, description: string): (args: string[]) => Promise<number> {
  const mainClass = `org.opengrok.indexer.configuration.${className}`;
  return (args) =>
    runTool<JavaFlags>(javaFlagTable(name, description), args, async (flags, context) => {
      // Their output is data, such as a whole configuration, so it passes through untouched.
      const run = { options: flags.java_opts ?? [], mainClass, args: flags.options, live: true };
      // The Python tools accept -e here and pass nothing on.
      await runJava({ ...flags, environment: [] }, run, context);
      return 0;
    });
}

export const runGroups = configurationTool("groups", "Groups", "Lists and edits the groups in a configuration file.");

export const runConfigMerge = configurationTool(
  "config-merge",
  "ConfigMerge",
  "Lays a read-only configuration over another. The arguments are READONLY CURRENT OUT.",
);
