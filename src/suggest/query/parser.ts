// Checks a query's syntax and lists its parts. Nothing here runs a query, so how the parts combine is not kept.
import { lex, QueryError, type Span, type Token } from "./lexer.ts";

/** The span covers the part's own text, without quotes, slashes or a prefix's star. */
export interface Part extends Span {
  kind: "word" | "phrase" | "prefix" | "wildcard" | "regexp" | "fuzzy" | "bound";
  field: string;
  isBoosted: boolean;
}

export interface ParsedQuery {
  parts: Part[];
  /** Whether there is any operator or boost. */
  hasOperators: boolean;
}

const DEPTH_MAX = 64;

export function parseQuery(text: string, field: string): ParsedQuery {
  const parser = new Parser(lex(text));
  parser.clauses(field, 0);
  parser.expect("end");
  return { parts: parser.parts, hasOperators: parser.hasOperators };
}

class Parser {
  readonly parts: Part[] = [];
  hasOperators = false;
  private readonly tokens: Token[];
  private at = 0;

  constructor(tokens: Token[]) {
    this.tokens = tokens;
  }

  clauses(field: string, depth: number): void {
    if (depth > DEPTH_MAX) throw new QueryError(`brackets are nested more than ${DEPTH_MAX} deep`);
    this.clause(field, depth);
    while (this.peek().kind !== "end" && this.peek().kind !== "close") {
      if (this.take("and", "or")) this.hasOperators = true;
      this.clause(field, depth);
    }
  }

  expect(...kinds: Token["kind"][]): Token {
    const token = this.take(...kinds);
    if (token) return token;
    const { kind, text } = this.peek();
    throw new QueryError(kind === "end" ? "it ends too soon" : `${text} is out of place`);
  }

  private clause(outerField: string, depth: number): void {
    if (this.take("sign", "not")) this.hasOperators = true;
    let field = outerField;
    if (this.peek(1).kind === "colon") {
      field = this.expect("word", "star").text.replace(/\\(.)/g, "$1");
      this.expect("colon");
    }
    const first = this.parts.length;
    if (this.take("open")) {
      this.clauses(field, depth + 1);
      this.expect("close");
    } else if (this.take("rangeStart")) {
      this.range(field);
    } else {
      this.term(field);
    }
    if (!this.take("boost")) return;
    this.hasOperators = true;
    for (const part of this.parts.slice(first)) part.isBoosted = true;
    if (this.tokens[this.at - 2]?.kind !== "close") this.take("slop");
  }

  private term(field: string): void {
    const { kind, start, end } = this.expect("word", "star", "prefix", "wildcard", "regexp", "phrase");
    const hasSlop = this.take("slop") !== undefined;
    if (kind === "phrase" || kind === "regexp") this.add(kind, field, start + 1, end - 1);
    else if (kind === "prefix") this.add(kind, field, start, end - 1);
    else if (kind === "word") this.add(hasSlop ? "fuzzy" : "word", field, start, end);
    else this.add("wildcard", field, start, end);
  }

  private range(field: string): void {
    const lower = this.expect("bound", "to");
    this.expect("to");
    const upper = this.expect("bound", "to");
    this.expect("rangeEnd");
    for (const { text, start, end } of [lower, upper]) {
      const quotes = Number(/^".*"$/s.test(text));
      this.add("bound", field, start + quotes, end - quotes);
    }
  }

  private add(kind: Part["kind"], field: string, start: number, end: number): void {
    this.parts.push({ kind, field, start, end, isBoosted: false });
  }

  private peek(ahead = 0): Token {
    return this.tokens[Math.min(this.at + ahead, this.tokens.length - 1)] as Token;
  }

  private take(...kinds: Token["kind"][]): Token | undefined {
    const token = this.peek();
    if (!kinds.includes(token.kind)) return undefined;
    this.at++;
    return token;
  }
}
