import { runTool } from "../tools/run-tool.ts";
import { MIRROR_FLAGS, type MirrorFlags } from "./flags.ts";
import { runMirror } from "./run.ts";

export function run(args: string[]): Promise<number> {
  return runTool<MirrorFlags>(MIRROR_FLAGS, args, async (flags, context, terminal) => {
    const result = await runMirror(flags, context, { progress: terminal, revisions: flags.json });
    if (terminal.attended || flags.check_config) for (const notice of result.notices) context.log.warning(notice);
    if (flags.check_config) context.log.info("The configuration is valid.");
    if (!terminal.attended && !flags.batch) {
      // Cron gets no table. A sync that runs this as a program reads the line too.
      for (const { project, status, cause } of result.projects) {
        if (status === "degraded") context.log.warning(`${project}: error ignored: ${cause}`);
      }
    }
    terminal.summarize(result);
    return result.exitCode;
  });
}
