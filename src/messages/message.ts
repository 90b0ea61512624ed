/** A message, and OpenGrok's rules for posting one (its `Message` class). The text is plain text everywhere. */
import * as z from "zod";
import { KB } from "../lib/bounded.ts";

/** From the lowest to the highest. */
export const LEVELS = ["success", "info", "warning", "error"] as const;
export type Level = (typeof LEVELS)[number];

export const MAIN_TAG = "main";
/** The home page's panel of projects that are in no group. */
export const UNGROUPED_TAG = "other";

export const LIMIT_DEFAULT = 500;
/** Whatever the origin's `messageLimit` says, since every isolate holds all messages. */
export const LIMIT_MAX = 2000;
export const BODY_BYTES_MAX = 16 * KB;
const TEXT_LENGTH_MAX = 4000;
const DURATION_MS_MAX = 365_000 * 86_400_000;

export interface Draft {
  text: string;
  level: Level;
  tags: string[];
  durationMs: number;
}

export interface Message extends Omit<Draft, "durationMs"> {
  id: number;
  createdAtMs: number;
  expiresAtMs: number;
}

/** A message as the gate's own API gives it. */
export interface MessageReport extends Pick<Message, "id" | "text" | "level" | "tags"> {
  created: string;
  expires: string;
}

const DURATION =
  /^([-+]?)P(?:([-+]?\d+)D)?(?:T(?=.)(?:([-+]?\d+)H)?(?:([-+]?\d+)M)?(?:([-+]?\d+(?:[.,]\d{0,9})?)S)?)?$/i;
const PART_MS = [86_400_000, 3_600_000, 60_000, 1000];

/** ISO 8601 as `java.time.Duration` reads it: days and smaller units, each with a sign of its own. */
export function parseDuration(text: string): number | undefined {
  const [, sign, ...parts] = DURATION.exec(text) ?? [];
  if (parts.every((part) => part === undefined)) return undefined;
  const total = PART_MS.reduce((sum, unitMs, at) => sum + unitMs * Number(parts[at]?.replace(",", ".") ?? 0), 0);
  return sign === "-" ? -total : total;
}

const DURATION_FORM = 'must be an ISO 8601 duration in days or less, such as "PT10M" or "P1DT12H"';

const posting = z.strictObject({
  text: z
    .string("must be given, as text")
    .max(TEXT_LENGTH_MAX, `can have ${TEXT_LENGTH_MAX} characters at most`)
    .regex(/\S/, "cannot be blank"),
  tags: z.array(z.string().max(1024)).min(1, "cannot be empty").default([MAIN_TAG]),
  messageLevel: z.string().toLowerCase().pipe(z.enum(LEVELS)).nullish(),
  cssClass: z.string().toLowerCase().nullish(),
  duration: z
    .string(DURATION_FORM)
    .default("PT10M")
    .transform(parseDuration)
    .pipe(z.number(DURATION_FORM).positive("must be above zero").max(DURATION_MS_MAX, "is over 1,000 years")),
});

/** The body of a POST. `cssClass` is the older name of the level, and may be any word. */
export const draftSchema: z.ZodType<Draft> = posting.transform(({ text, tags, messageLevel, cssClass, duration }) => ({
  text: text.toWellFormed(),
  level: messageLevel ?? LEVELS.find((level) => level === cssClass) ?? "info",
  tags: [...new Set(tags)],
  durationMs: Math.ceil(duration),
}));

export function highestLevel(levels: readonly Level[]): Level {
  return LEVELS.findLast((level) => levels.includes(level)) ?? "info";
}

export function reportMessage({ id, text, level, tags, createdAtMs, expiresAtMs }: Message): MessageReport {
  const [created, expires] = [new Date(createdAtMs).toISOString(), new Date(expiresAtMs).toISOString()];
  return { id, text, level, tags, created, expires };
}

/** "2026-12-24 20:02:44 UTC", as in OpenGrok's banner. */
export function bannerDate(atMs: number): string {
  return `${new Date(atMs).toISOString().slice(0, 19).replace("T", " ")} UTC`;
}

/** "2026 Dec 24 20:02:44 UTC", as in OpenGrok's JSON. */
export function jsonDate(atMs: number): string {
  const [, day, month, year, time] = new Date(atMs).toUTCString().split(" ");
  return `${year} ${month} ${day} ${time} UTC`;
}

const SPELLINGS: Record<string, string> = { " ": "&nbsp;", "\t": "&nbsp;".repeat(4), "\n": "&lt;br/&gt;" };

/** An element of `GET /api/v1/messages`, with the text encoded as OpenGrok encodes it. */
export function originForm({ text, level, tags, createdAtMs, expiresAtMs }: Message): Record<string, unknown> {
  return {
    expired: false,
    created: jsonDate(createdAtMs),
    text: text.replace(/["'<>& \t\n\u0080-\uffff]/g, (unit) => SPELLINGS[unit] ?? `&#${unit.charCodeAt(0)};`),
    messageLevel: level,
    tags,
    expiration: jsonDate(expiresAtMs),
  };
}
