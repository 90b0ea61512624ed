/** A backup: one JSON file. Suggestion blobs are left out, since the next build makes them again. */
import * as z from "zod";
import { MB } from "../../lib/bounded.ts";
import { messageOf } from "../../lib/errors.ts";
import { LEVELS } from "../../messages/message.ts";
import { incrementSchema } from "../../suggest/seeds.ts";
import { savedSchedule } from "../../sync/saved.ts";
import { savedTokens } from "../../tokens/saved.ts";
import { CommandError } from "../cli/command.ts";
import { readTextFile } from "../text-file.ts";

export const BACKUP_FORMAT = 1;
const BACKUP_BYTES_MAX = 400 * MB;

const backupSchema = z.object({
  format: z.literal(BACKUP_FORMAT, "this is another format, which may need a newer Grokgate"),
  created: z.string(),
  policy: z.object({ name: z.string(), text: z.string(), files: z.record(z.string(), z.string()) }),
  /** Projects that were refused as possible renames. Restoring the policy would release them. */
  held: z.array(z.string()),
  tokens: savedTokens,
  messages: z.array(
    z.object({ text: z.string(), level: z.enum(LEVELS), tags: z.array(z.string()), expires: z.iso.datetime() }),
  ),
  counts: z.array(incrementSchema),
  schedule: savedSchedule.optional(),
});

export type Backup = z.infer<typeof backupSchema>;

export function readBackupFile(file: string): Backup {
  const text = readTextFile(file, BACKUP_BYTES_MAX);
  try {
    return backupSchema.parse(JSON.parse(text));
  } catch (error) {
    const [issue] = error instanceof z.ZodError ? error.issues : [];
    const reason = issue ? `${z.core.toDotPath(issue.path) || "the file"}: ${issue.message}` : messageOf(error);
    throw new CommandError(`${file} is not a whole backup, so nothing was restored: ${reason}`);
  }
}
