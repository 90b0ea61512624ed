import { existsSync } from "node:fs";

const HIDDEN = "***";
const SHORTEST_SECRET = 6;
const SECRET_NAME = /auth(?!or[-_]|ority)|token|secret|passw|passphrase|credential|cookie|apikey|[-_]key\b|api[-_]key/i;
const PATH_NAME = /[-_](file|path|dir|sock)$/i;

/** As in SSH_AUTH_SOCK. The first slash alone does not tell, since one base64 secret in 64 starts with it. */
function isPath(name: string, value: string): boolean {
  return value.startsWith("/") && (PATH_NAME.test(name) || existsSync(value));
}

/** Removes credentials from text: the ones it was told of, and anything shaped like one. */
export class Redactor {
  readonly #secrets = new Set<string>();

  /** Remembers the values of those headers or variables whose names suggest a credential. */
  learn(values: Record<string, string | undefined>): void {
    for (const [name, value] of Object.entries(values)) {
      if (!value || !SECRET_NAME.test(name) || isPath(name, value)) continue;
      const secret = value.trim().replace(/^(Bearer|Basic)\s+/i, "");
      if (secret.length >= SHORTEST_SECRET) this.#secrets.add(secret);
    }
  }

  /** Also drops control characters, so that a program's output cannot drive the reader's terminal. */
  clean(text: string): string {
    let clean = text.replace(/\r\n?/g, "\n").replace(/[^\P{Cc}\n\t]/gu, "");
    for (const secret of this.#secrets) clean = clean.replaceAll(secret, HIDDEN);
    return clean
      .replace(/(:\/\/)[^\s/]{1,500}@/g, `$1${HIDDEN}@`)
      .replace(/(:pserver:[^\s:@]{1,200}:)[^\s@]{1,500}@/g, `$1${HIDDEN}@`)
      .replace(/\b(authorization["']?\s{0,3}[:=]\s{0,3}["']?(?:\w{1,20} )?|Bearer )[^\s"']+/gi, `$1${HIDDEN}`)
      .replace(/((?:token|password|passwd|secret)=|--(?:token|password) )(?!@)[^\s&"']+/gi, `$1${HIDDEN}`);
  }
}
