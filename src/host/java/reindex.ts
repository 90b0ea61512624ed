// Indexes one project with the web app's current configuration, so that projects added since the last save are known.
import { mkdirSync } from "node:fs";
import { resolve } from "node:path";
import { messageOf } from "../../lib/errors.ts";
import { connectionFromFlags, WebApp } from "../opengrok/web-app.ts";
import { readUserFile } from "../text-file.ts";
import type { ToolContext } from "../tools/context.ts";
import { toggle, WEB_APP_FLAGS, type WebAppFlags } from "../tools/flags.ts";
import { runTool } from "../tools/run-tool.ts";
import { withTemporaryFiles } from "../tools/temporary-files.ts";
import { indexerOptions, type JavaFlags, javaFlagTable, runJava, words } from "./jvm.ts";

export interface ReindexFlags extends JavaFlags, WebAppFlags {
  project: string;
  template: string | undefined;
  pattern: string | undefined;
  directory: string | undefined;
  printoutput: boolean;
}

export const REINDEX_FLAGS = javaFlagTable(
  "reindex-project",
  "Runs the indexer with the web app's current configuration. The indexer's own arguments must name the project.",
  [
    { names: ["-P", "--project"], required: true, help: "the project, for the logging template" },
    { names: ["-t", "--template"], help: "template for the indexer's logging properties" },
    { names: ["-p", "--pattern"], help: "text in the template that stands for the project" },
    { names: ["-d", "--directory"], help: "log folder, created if it is missing" },
    toggle(["--printoutput"], "print the indexer's output at the end"),
    ...WEB_APP_FLAGS,
  ],
);

/** Returns the indexer's output, unless `live` printed it. Throws if the download or the indexer fails. */
export async function reindexProject(flags: ReindexFlags, context: ToolContext, live = false): Promise<string> {
  const webApp = new WebApp(connectionFromFlags(flags, context), context);
  const { template, pattern, directory } = flags;
  const logging =
    template && pattern
      ? fillTemplate(readUserFile(resolve(context.cwd, template)), pattern, flags.project)
      : undefined;
  if (directory) mkdirSync(resolve(context.cwd, directory), { recursive: true });
  const configuration = await webApp.configuration();
  const output = await withTemporaryFiles(context, (create) => {
    const options = indexerOptions(flags.java_opts ?? words(context.env.INDEXER_JAVA_OPTS), context);
    if (logging !== undefined) options.push(`-Djava.util.logging.config.file=${create("logging.properties", logging)}`);
    const optional = words(context.env.OPENGROK_INDEXER_OPTIONAL_ARGS);
    const args = [...optional, "-R", create("configuration.xml", configuration), ...flags.options];
    return runJava(flags, { options, args, live }, context);
  });
  await markIndexed(flags, webApp).catch((error) => context.log.warning(messageOf(error)));
  return output;
}

/**
 * The indexer tells the web app when it has finished, but writes a space in the name as `+`. Such a project would stay
 * hidden from searches for ever.
 */
async function markIndexed({ project, options }: ReindexFlags, webApp: WebApp): Promise<void> {
  const indexerTried = options.includes(project) && options.some((option) => /^(-U|--uri$)/.test(option));
  if (project.includes(" ") && indexerTried && !(await webApp.isIndexed(project))) await webApp.markIndexed(project);
}

/** Java reads the file as Latin-1 properties, and `%` in a log file's pattern as a directive. */
function fillTemplate(template: string, pattern: string, project: string): string {
  const escaped = project.replace(/[^ -[\]-~]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`);
  const fill = (line: string): string => {
    const isFilePattern = /^\s*\S*FileHandler\.pattern\b/.test(line);
    return line.split(pattern).join(isFilePattern ? escaped.replaceAll("%", "%%") : escaped);
  };
  return template.split("\n").map(fill).join("\n");
}

export function run(args: string[]): Promise<number> {
  return runTool<ReindexFlags>(REINDEX_FLAGS, args, async (flags, context) => {
    const output = await reindexProject(flags, context, flags.doprint);
    if (flags.printoutput) process.stdout.write(context.redactor.clean(output));
    context.log.info(`Indexed ${flags.project}.`);
    return 0;
  });
}
