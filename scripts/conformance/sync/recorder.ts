// Records programs and requests in one order. The recording programs are shell scripts, because a Node process is slow
// to start and raises its own limit on open files.
import { appendFileSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import type { Event, StubSetup } from "./format.ts";

const quote = (text: unknown): string => `'${String(text).replaceAll("'", "'\\''")}'`;

export class Recorder {
  readonly #folder: string;
  readonly #temporary: string;
  /** One line for each event: JSON for a request, or the name of the files that a program left. */
  readonly #journal: string;

  constructor(root: string) {
    this.#folder = join(root, "recorded");
    this.#temporary = join(root, "tmp/");
    this.#journal = join(this.#folder, "journal");
    this.clear();
  }

  clear(): void {
    rmSync(this.#folder, { recursive: true, force: true });
    mkdirSync(this.#folder);
    writeFileSync(this.#journal, "");
  }

  add(event: Event): void {
    appendFileSync(this.#journal, `${JSON.stringify(event)}\n`);
  }

  /** `usualOpenFiles` is the limit that a program has when no step changes it. */
  events(usualOpenFiles: string): Event[] {
    const lines = readFileSync(this.#journal, "utf8").split("\n").filter(Boolean);
    return lines.map((line) => (line.startsWith("{") ? JSON.parse(line) : this.#readProgram(line, usualOpenFiles)));
  }

  writePassThrough(path: string, program: string): void {
    this.#writeScript(path, "scm", [`exec ${quote(program)} "$@"`]);
  }

  writeStub(path: string, stub: StubSetup): void {
    const exits = Object.entries(stub.exit_if_arg ?? {}).map(([arg, code]) => `${quote(arg)}) exit ${quote(code)};;`);
    this.#writeScript(path, "exec", [
      `printf %s ${quote(stub.stdout ?? "")}`,
      `printf %s ${quote(stub.stderr ?? "")} >&2`,
      stub.write_last_arg === undefined ? "" : `printf %s ${quote(stub.write_last_arg)} >"$arg"`,
      stub.sleep ? `sleep ${quote(stub.sleep)}` : "",
      `for arg do case $arg in ${exits.join(" ")} esac; done`,
      `exit ${quote(stub.exit ?? 0)}`,
    ]);
  }

  #writeScript(path: string, kind: "scm" | "exec", body: string[]): void {
    const temporary = quote(this.#temporary);
    const record = [
      "#!/bin/sh",
      `PATH=${quote(process.env.PATH)}`,
      `event=$(mktemp ${quote(join(this.#folder, "XXXXXXXX"))})`,
      `{ printf '%s\\0' ${kind} ${quote(basename(path))}; pwd -P; printf '\\0'; ulimit -n; printf '\\0'; } >"$event"`,
      'env -0 >"$event.env"; : >"$event.tmp"',
      "for arg do",
      `  printf '%s\\0' "$arg" >>"$event"`,
      `  case $arg in *${temporary}*) { cat ${temporary}"\${arg#*${temporary}}"; printf '\\0'; } >>"$event.tmp" 2>/dev/null;; esac`,
      "done",
      `printf '%s\\n' "$event" >>${quote(this.#journal)}`,
    ];
    mkdirSync(dirname(path), { recursive: true });
    // The path may be a link to one of the tools, which must not be written through.
    rmSync(path, { force: true });
    writeFileSync(path, `${[...record, ...body].join("\n")}\n`, { mode: 0o755 });
  }

  #readProgram(file: string, usualOpenFiles: string): Event {
    const fields = (suffix: string): string[] =>
      readFileSync(file + suffix, "utf8")
        .split("\0")
        .slice(0, -1);
    const [kind, name = "", cwd = "", openFiles = "", ...raw] = fields("");
    let count = 0;
    const args = raw.map((arg) => {
      const at = arg.indexOf(this.#temporary);
      return at < 0 ? arg : `${arg.slice(0, at)}{{tmp${++count}}}`;
    });
    const jarAt = Math.max(args.indexOf("-jar"), 0);
    const line = [name, ...args.slice(0, jarAt).sort(), ...args.slice(jarAt)];
    const env = fields(".env").flatMap((entry) => {
      const match = /^(T_[^=]*|[^=]*_proxy|LC_ALL)=(.*)$/s.exec(entry);
      return match ? [match.slice(1)] : [];
    });
    return {
      ...(kind === "scm" ? { scm: line } : { exec: line }),
      cwd: cwd.slice(0, -1),
      ...(env.length > 0 && { env: Object.fromEntries(env) }),
      ...(openFiles.trim() !== usualOpenFiles && { nofile: Number(openFiles) }),
      ...(count > 0 && { tmp: fields(".tmp") }),
    };
  }
}
