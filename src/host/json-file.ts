import * as z from "zod";
import { messageOf } from "../lib/errors.ts";
import { CommandError } from "./cli/command.ts";
import { readTextFile } from "./text-file.ts";

/** @param complaint follows the file's name when it does not fit `schema`. @throws CommandError, ProblemsError */
export function readJsonFile<T>(file: string, bytesMax: number, schema: z.ZodType<T>, complaint: string): T {
  const text = readTextFile(file, bytesMax);
  try {
    return schema.parse(JSON.parse(text));
  } catch (error) {
    const [issue] = error instanceof z.ZodError ? error.issues : [];
    const reason = issue ? `${z.core.toDotPath(issue.path) || "the file"}: ${issue.message}` : messageOf(error);
    throw new CommandError(`${file} ${complaint}: ${reason}`);
  }
}
