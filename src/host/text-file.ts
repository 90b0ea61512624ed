import { readFileSync, statSync } from "node:fs";
import { formatBytes } from "../lib/bounded.ts";
import { fileError } from "../lib/problems.ts";
import { decodeText, EncodingError } from "../lib/text.ts";
import { CommandError } from "./cli/command.ts";

const CAUSES: Record<string, string> = { ENOENT: "there is no such file", EACCES: "permission is denied" };

/** @throws CommandError when the file cannot be read, or is over `bytesMax`. */
export function readFileUpTo(path: string, bytesMax: number, shownAs = path): Buffer {
  try {
    const stats = statSync(path);
    if (!stats.isFile()) throw new Error("it is not a plain file");
    if (stats.size > bytesMax) throw new Error(`it is over the limit of ${formatBytes(bytesMax)}`);
    return readFileSync(path);
  } catch (error) {
    const { code = "", message } = error as NodeJS.ErrnoException;
    throw new CommandError(`cannot read ${shownAs}: ${CAUSES[code] ?? message}.`);
  }
}

/** A text file as an editor saved it. @throws CommandError, or ProblemsError for bytes that are no text. */
export function readTextFile(path: string, bytesMax: number, shownAs = path): string {
  try {
    return decodeText(readFileUpTo(path, bytesMax, shownAs));
  } catch (error) {
    throw error instanceof EncodingError ? fileError(shownAs, error.line, error.message) : error;
  }
}
