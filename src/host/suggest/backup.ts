// Search counts outside the gate: in a backup file, or in a running OpenGrok.
import * as z from "zod";
import { MB, readText } from "../../lib/bounded.ts";
import { messageOf } from "../../lib/errors.ts";
import { FIELDS } from "../../suggest/manifest.ts";
import { type Increment, incrementSchema } from "../../suggest/seeds.ts";
import { CommandError } from "../cli/command.ts";
import { readTextFile } from "../text-file.ts";

const BACKUP_FORMAT = 1;
const BACKUP_BYTES_MAX = 256 * MB;
const ORIGIN_TIMEOUT_MS = 60_000;

/** A bare list, which is what `init/raw` takes, is read too. */
const backupSchema = z.preprocess(
  (value) => (Array.isArray(value) ? { format: BACKUP_FORMAT, counts: value } : value),
  z.object({ format: z.literal(BACKUP_FORMAT), counts: z.array(incrementSchema) }),
);

export function formatBackup(counts: readonly Increment[]): string {
  // JSON leaves some control characters as they are, and those must not reach a terminal.
  const escaped = (character: string): string => `\\u00${character.charCodeAt(0).toString(16)}`;
  const lines = counts.map((count) => JSON.stringify(count).replace(/\p{Cc}/gu, escaped));
  return `{"format": ${BACKUP_FORMAT}, "counts": [\n${lines.join(",\n")}\n]}`;
}

export function readBackup(file: string): Increment[] {
  const text = readTextFile(file, BACKUP_BYTES_MAX);
  try {
    return backupSchema.parse(JSON.parse(text)).counts;
  } catch (error) {
    const [issue] = error instanceof z.ZodError ? error.issues : [];
    const reason = issue ? `${z.core.toDotPath(issue.path) || "the file"}: ${issue.message}` : messageOf(error);
    throw new CommandError(`${file} is not a backup of search counts: ${reason}`);
  }
}

/** `origin` is OpenGrok's own address, with its context path. All of its projects unless some are given. */
export async function countsAtOrigin(origin: string, token: string, only?: readonly string[]): Promise<Increment[]> {
  const get = async <T>(path: string, schema: z.ZodType<T>): Promise<T> => {
    const url = `${origin.replace(/\/+$/, "")}/api/v1/${path}`;
    try {
      const headers = { authorization: `Bearer ${token}` };
      const response = await fetch(url, {
        headers,
        redirect: "manual",
        signal: AbortSignal.timeout(ORIGIN_TIMEOUT_MS),
      });
      if (response.status === 401) throw new Error("it refused ORIGIN_TOKEN. Over HTTP it needs allowInsecureTokens");
      if (!response.ok) throw new Error(`it answered ${response.status}`);
      return schema.parse(JSON.parse(await readText(response.body, BACKUP_BYTES_MAX)));
    } catch (error) {
      throw new CommandError(`cannot read ${path} from OpenGrok: ${messageOf((error as Error).cause ?? error)}.`);
    }
  };
  const counts: Increment[] = [];
  const all = await get("projects", z.array(z.string()));
  if (all.length === 0) throw new CommandError("this OpenGrok has no projects, and only gives counts by project.");
  const unknown = only?.find((name) => !all.includes(name));
  if (unknown !== undefined) throw new CommandError(`OpenGrok has no project "${unknown}".`);
  for (const project of only ?? all) {
    for (const field of FIELDS.filter((name) => name !== "type")) {
      const path = `suggest/popularity/${encodeURIComponent(project)}?field=${field}&all=true`;
      for (const entry of await get(path, z.array(z.record(z.string(), z.int())))) {
        for (const [term, increment] of Object.entries(entry)) counts.push({ project, field, token: term, increment });
      }
    }
  }
  return counts;
}
