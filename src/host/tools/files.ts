import { closeSync, openSync, readSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { messageOf } from "../../lib/errors.ts";
import { decodeText, EncodingError, splitLines } from "../../lib/text.ts";
import { CommandError } from "../cli/command.ts";
import { type ToolContext, temporaryFolder } from "./context.ts";

const TEXT_BYTES_MAX = 16 * 1024 * 1024;

/** Reads a file that a person saved. Line ends become `\n`. */
export function readUserFile(path: string): string {
  try {
    return splitLines(decodeText(readToLimit(path))).join("\n");
  } catch (error) {
    if (error instanceof EncodingError) throw new CommandError(`${path}:${error.line}: ${error.message}`);
    const missing = (error as NodeJS.ErrnoException).code === "ENOENT";
    throw new CommandError(`cannot read ${path}: ${missing ? "there is no such file" : messageOf(error)}`);
  }
}

/** By reading, not by size, since the file may be a pipe, as in `-H @<(vault read ...)`. */
function readToLimit(path: string): Buffer {
  const [fd, bytes] = [openSync(path, "r"), Buffer.allocUnsafe(TEXT_BYTES_MAX + 1)];
  try {
    for (let length = 0; length <= TEXT_BYTES_MAX; ) {
      const read = readSync(fd, bytes, length, bytes.length - length, null);
      if (read === 0) return bytes.subarray(0, length);
      length += read;
    }
    throw new Error("it is larger than 16 MB");
  } finally {
    closeSync(fd);
  }
}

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
