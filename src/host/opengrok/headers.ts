import { resolve } from "node:path";
import { CommandError } from "../cli/command.ts";
import { readUserFile } from "../text-file.ts";

/** Names are in lower case, so that spreading one set over another settles every clash. */
export type HeaderMap = Record<string, string>;

const NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const VALUE = /^[\t\x20-\x7e\x80-\xff]*$/;

/** What is wrong with a header. It never quotes the value, which may be a token. */
export function headerProblem(name: string, value: string): string | undefined {
  if (!NAME.test(name)) return "a header's name cannot hold spaces or separators";
  return VALUE.test(value) ? undefined : `the value of ${name} holds a character that HTTP does not allow`;
}

function splitHeader(line: string): [name: string, value: string] | undefined {
  const [, name, value] = /^\s*([^\s:#][^\s:]*)\s*:(?!\/\/)(.*)$/s.exec(line) ?? [];
  return name === undefined || value === undefined ? undefined : [name.toLowerCase(), value.trim()];
}

/** A header on each line. Lines of another shape, such as comments, are skipped. */
export function readHeadersFile(path: string): HeaderMap {
  const headers: HeaderMap = {};
  for (const [index, line] of readUserFile(path).split("\n").entries()) {
    const header = splitHeader(line);
    if (!header) continue;
    const problem = headerProblem(...header);
    if (problem) throw new CommandError(`${path}:${index + 1}: ${problem}`);
    headers[header[0]] = header[1];
  }
  return headers;
}

/** The words after `-H`. */
export function headersFromFlag(words: string[] | undefined, cwd: string): HeaderMap {
  const sets = (words ?? []).map((word, index) => {
    if (word.startsWith("@")) return readHeadersFile(resolve(cwd, word.slice(1)));
    const header = splitHeader(word);
    const problem = header ? headerProblem(...header) : "it is neither 'Name: value' nor @file";
    if (header && !problem) return { [header[0]]: header[1] };
    throw new CommandError(
      `word ${index + 1} after -H: ${problem}. Note that -H takes every word up to the next flag.`,
    );
  });
  return Object.assign({}, ...sets);
}
