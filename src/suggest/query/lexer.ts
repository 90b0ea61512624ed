// The words of Lucene's classic query syntax.

/** A query that OpenGrok would not accept either. The message is shown to the person who typed it. */
export class QueryError extends Error {}

export interface Span {
  start: number;
  end: number;
}

export interface Token extends Span {
  kind: (typeof RULES)[number][0] | "bound" | "to" | "rangeEnd" | "end";
  text: string;
}

const SPACE = String.raw` \t\n\r\u3000`;
const FIRST = String.raw`(?:[^${SPACE}+\-!():^[\]"{}~*?\\/]|\\[\s\S])`;
const LATER = `(?:${FIRST}|[+-])`;
const QUOTED = /"(?:[^"\\]|\\[\s\S])*"/y;
const sticky = (source: string): RegExp => new RegExp(source, "y");

/** The longest match wins, and among equals the first. */
const RULES = [
  ["and", /AND|&&/y],
  ["or", /OR|\|\|/y],
  ["not", /NOT|!/y],
  ["sign", /[+-]/y],
  ["word", sticky(`[+!-][${SPACE}]`)],
  ["open", /\(/y],
  ["close", /\)/y],
  ["colon", /:/y],
  ["star", /\*/y],
  ["boost", /\^\d+(?:\.\d+)?/y],
  ["phrase", QUOTED],
  ["word", sticky(`${FIRST}${LATER}*`)],
  ["slop", sticky(`~${LATER}*`)],
  ["prefix", sticky(String.raw`${FIRST}${LATER}*\*`)],
  ["wildcard", sticky(`(?:${FIRST}|[*?])(?:${LATER}|[*?])*`)],
  ["regexp", /\/(?:\\\/|[^/])*\//y],
  ["rangeStart", /[[{]/y],
] as const;

const RANGE_RULES = [
  ["to", /TO/y],
  ["rangeEnd", /[\]}]/y],
  ["bound", QUOTED],
  ["bound", /[^ \]}]+/y],
] as const;

type Rule = readonly [Token["kind"], RegExp];

const SPACES = sticky(`[${SPACE}]*`);

function matchLength(pattern: RegExp, text: string, at: number): number {
  pattern.lastIndex = at;
  return pattern.test(text) ? pattern.lastIndex - at : 0;
}

export function lex(text: string): Token[] {
  const tokens: Token[] = [];
  let isInRange = false;
  for (let start = matchLength(SPACES, text, 0); start < text.length; ) {
    let kind: Token["kind"] = "end";
    let end = start;
    const rules: readonly Rule[] = isInRange ? RANGE_RULES : RULES;
    for (const [name, pattern] of rules) {
      const matchEnd = start + matchLength(pattern, text, start);
      if (matchEnd > end) [kind, end] = [name, matchEnd];
    }
    if (end === start) throw new QueryError(`the ${text[start]} is unfinished or out of place`);
    if (kind === "rangeStart" || kind === "rangeEnd") isInRange = kind === "rangeStart";
    tokens.push({ kind, start, end, text: text.slice(start, end) });
    start = end + matchLength(SPACES, text, end);
  }
  return [...tokens, { kind: "end", start: text.length, end: text.length, text: "" }];
}
