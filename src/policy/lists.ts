/** List files: one name or value a line, as people really save them. */
import type { Problem } from "../lib/problems.ts";
import { splitLines } from "../lib/text.ts";
import { foldName } from "./identity.ts";

/** Names end at any " #". Values of directory attributes, such as "Team #1", end only at " # ". */
export type ListKind = "names" | "values";

const COMMENT: Record<ListKind, RegExp> = { names: /(?:^|\s)#/, values: /^#|\s#(?:\s|$)/ };

/** The entry on one line; empty when there is none. */
export function entryOn(line: string, kind: ListKind): string {
  // Zero-width marks come with text pasted from mail and chat, and byte order marks with files joined together.
  const visible = line.replace(/[\u200b\u200e\u200f\ufeff]/g, "").trim();
  const comment = visible.search(COMMENT[kind]);
  return comment < 0 ? visible : visible.slice(0, comment).trimEnd();
}

export function parseList(text: string, kind: ListKind): Set<string> {
  const entries = new Set(splitLines(text).map((line) => foldName(entryOn(line, kind))));
  entries.delete("");
  return entries;
}

const WARNINGS_MAX = 10;

/** Lines of a list of names that will match nobody, although their author meant someone. */
export function doubtfulNames(file: string, text: string): Problem[] {
  const problems: Problem[] = [];
  for (const [index, line] of splitLines(text).entries()) {
    const name = entryOn(line, "names");
    const hasExtras = name.includes("@") && !name.includes("=") && /[\s,;<>"]|^'|^mailto:/.test(name);
    if (!hasExtras && !name.startsWith("*")) continue;
    const message = `"${name.slice(0, 80)}" is taken as one exact name. Put one bare name on each line; there are no wildcards.`;
    if (problems.push({ severity: "warning", file, line: index + 1, message }) === WARNINGS_MAX) break;
  }
  return problems;
}
