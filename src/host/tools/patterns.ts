// Python's two kinds of pattern and its words for yes and no, as existing configuration files use them.

export function parseBoolean(text: string): boolean | undefined {
  if (/^(y|yes|t|true|on|1)$/i.test(text)) return true;
  return /^(n|no|f|false|off|0)$/i.test(text) ? false : undefined;
}

export function escapeRegExp(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|/]/g, "\\$&");
}

/** A shell pattern as `fnmatch` reads it: case-sensitive, and `*` crosses `/` and matches a leading dot. */
export function shellPattern(pattern: string): RegExp {
  const source = pattern.replace(
    /\*+|\[(!?)((?<=!)\][^\]]*|(?<=\[)(?!!)\][^\]]*|(?!(?<=\[)!)[^\]]+)\]|./gsu,
    translate,
  );
  return new RegExp(`^${source}$`, "su");
}

function translate(token: string, negated: string | undefined, members: string | undefined): string {
  if (members === undefined) return token.startsWith("*") ? ".*" : token === "?" ? "." : escapeRegExp(token);
  const point = (char: string): string => `\\u{${char.codePointAt(0)?.toString(16)}}`;
  const items = members.replace(/(.)(?:-(.))?/gsu, (_, from: string, to: string | undefined) => {
    if (to === undefined) return point(from);
    return from <= to ? `${point(from)}-${point(to)}` : "";
  });
  return `[${negated ? "^" : ""}${items}]`;
}

/** Classes and escapes are matched too, so that what is inside them is left alone. */
const PYTHON_TOKEN = /\(\?P=(\w+)\)|\[(?:\\.|[^\]])*\]|\\.|\(\?P<|\(\?>|\{,(?=\d+\})|[*+?]\+/gs;
/** Possessive and atomic forms become plain ones. They turn up by accident, in a key such as `c++`. */
const SPELLINGS: Record<string, string> = {
  "\\A": "^",
  "\\Z": "$",
  "(?P<": "(?<",
  "{,": "{0,",
  "(?>": "(?:",
  "++": "+",
  "*+": "*",
  "?+": "?",
};

/** A regular expression as `re.match` reads it: anchored at the start only. Throws if it is not valid. */
export function prefixPattern(pattern: string): RegExp {
  const [inline = "", flags = ""] = /^\(\?([ims]+)\)/.exec(pattern) ?? [];
  const source = pattern
    .slice(inline.length)
    .replace(PYTHON_TOKEN, (token, group?: string) => (group ? `\\k<${group}>` : (SPELLINGS[token] ?? token)));
  // Compiled alone first, so that a stray parenthesis cannot pair with the anchor's.
  const valid = new RegExp(source).source;
  try {
    // In Python, \w covers the letters of every script.
    const unicode = valid.replace(/\[(?:\\.|[^\]])*\]|\\./g, (token) =>
      token === "\\w" ? "[\\p{L}\\p{N}_]" : token.replace(/\\./g, (item) => (item === "\\w" ? "\\p{L}\\p{N}_" : item)),
    );
    return new RegExp(`^(?:${unicode})`, `${flags}u`);
  } catch {
    return new RegExp(`^(?:${valid})`, flags);
  }
}
