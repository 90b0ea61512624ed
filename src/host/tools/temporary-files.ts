import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type ToolContext, temporaryFolder } from "./context.ts";

/** Runs `work` with a way to make private temporary files, and removes them afterwards. */
export async function withTemporaryFiles<Result>(
  context: ToolContext,
  work: (create: (name: string, content: string | Buffer) => string) => Promise<Result>,
): Promise<Result> {
  const paths: string[] = [];
  try {
    return await work((name, content) => {
      const path = join(temporaryFolder(context), `grokgate-${crypto.randomUUID()}-${name}`);
      paths.push(path);
      // OpenGrok's configuration holds its API tokens.
      writeFileSync(path, content, { flag: "wx", mode: 0o600 });
      return path;
    });
  } finally {
    for (const path of paths) rmSync(path, { force: true });
  }
}
