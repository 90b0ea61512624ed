// Python's two kinds of pattern, as the existing configuration files use them.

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

/** A regular expression as `re.match` reads it: anchored at the start only. Throws if it is not valid. */
export function prefixPattern(pattern: string): RegExp {
  const [inline = "", flags = ""] = /^\(\?([ims]+)\)/.exec(pattern) ?? [];
  const spellings: Record<string, string> = { "\\A": "^", "\\Z": "$", "(?P<": "(?<", "{,": "{0," };
  const source = pattern
    .slice(inline.length)
    .replace(/\(\?P=(\w+)\)|\\.|\(\?P<|\{,(?=\d+\})/gs, (token, group?: string) =>
      group ? `\\k<${group}>` : (spellings[token] ?? token),
    );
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
