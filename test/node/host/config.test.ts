import { join } from "node:path";
import { afterAll, describe, expect, it } from "vitest";
import { isIgnoredRepository, loadMirrorConfig, settingsFor } from "../../../src/host/mirror/config.ts";
import { MIRROR_FLAGS } from "../../../src/host/mirror/flags.ts";
import { headersFromFlag } from "../../../src/host/opengrok/headers.ts";
import { loadSyncConfig } from "../../../src/host/sync/config.ts";
import { createContext } from "../../../src/host/tools/context.ts";
import { parseFlags } from "../../../src/host/tools/flags.ts";
import { prefixPattern, shellPattern } from "../../../src/host/tools/patterns.ts";
import { scratchFolder } from "../../support/cli.ts";
import { commands, MIRROR_STEP, site } from "./support.ts";

const scratch = scratchFolder();
afterAll(scratch.remove);

const sync = (content) => loadSyncConfig(scratch.write("sync.yml", content), createContext({ env: { WAIT: "7" } }));
const mirror = (content) => loadMirrorConfig(scratch.write("mirror.yml", content), createContext());

describe("a bad configuration", () => {
  it("that never ends is refused", () => {
    expect(() => loadSyncConfig("/dev/zero", createContext())).toThrow("larger than 16 MB");
  });

  it.each([
    ["cleanup: []", "1: the top level: needs commands"],
    [
      "commands:\n- command:\n    args: [a]\n    limit: {}",
      '4: commands[0].command.limit: unknown key. Did you mean "limits"?',
    ],
    ["commands:\n- command: {args: []}", "2: commands[0].command.args: needs args"],
    ["commands:\n- command: {args: [a, [b]]}", "2: commands[0].command.args[1]: must be text"],
    [
      "commands:\n- command: {args: [a], limits: {RLIMIT_CPU: 1}}",
      "2: commands[0].command.limits.RLIMIT_CPU: unknown key",
    ],
    ["commands: []\ncleanup:\n- call:\n    uri: ftp://x", "4: cleanup[0].call.uri: must be an http or https URL"],
    ["commands:\n- call: {uri: 'http://x', method: PATCH}", "2: commands[0].call.method: must be one of"],
    ["commands:\n- call: {uri: 'http://x', api_timeout: soon}", "2: commands[0].call.api_timeout: must be a number"],
    ["commands: []\nheaders_file: /no/such/file", "2: headers_file: cannot read /no/such/file"],
    ["commands: []\nignore_projects: [*old]", "2: ignore_projects[0]: there is no anchor"],
    ["commands:\n- call: {uri: 'http://x', data: &a [*a]}", "anchors expand without end"],
    ["commands:\n- command: {args: [a\n- command: {args: [b]}", "3: not valid YAML or JSON"],
    ['{"commands": [\n  {"comand": {}}\n]}', "2: commands[0].comand: unknown key"],
  ])("for sync names file, line and key: %j", (text, message) => {
    expect(() => sync(text)).toThrow(join(scratch.path, "sync.yml:"));
    expect(() => sync(text)).toThrow(message);
  });

  it.each([
    ["\nhookdirs: x", '2: hookdirs: unknown key. Did you mean "hookdir"?'],
    ["projects:\n  a(: {}", "2: projects.a(: the key must be a regular expression"],
    ["projects:\n  a:\n    proxy: true", "3: projects.a.proxy: needs a proxy map"],
    ["projects:\n  a:\n    hooks: {pre: x}", "3: projects.a.hooks.pre: needs hookdir"],
    ["hookdir: /\nprojects: {a: {hooks: {pre: x}}}", "2: projects.a.hooks.pre: /x is not an executable file"],
    ["projects:\n  a: {ignored_repos: x}", "2: projects.a.ignored_repos: must be a list"],
    ["commands: {bzr: /bin/sh}", "1: commands.bzr: unknown system"],
    [
      "hookdir:\u00a0x\nlogdir: y",
      "1: not valid YAML or JSON: Implicit keys need to be on a single line. The line has a no-break space",
    ],
    ["incoming_check: maybe", "1: incoming_check: must be true or false"],
  ])("for mirror names file, line and key: %j", (text, message) => {
    expect(() => mirror(text)).toThrow(`${join(scratch.path, "mirror.yml")}:${message}`);
  });

  it("of a mirror step is found by sync's --check_config", async () => {
    const box = await site({ files: { "etc/sync.yml": commands(MIRROR_STEP), "etc/mirror.yml": "hookdirs: x" } });
    const { stdout, events } = await box.sync(["--check_config"]);
    expect([stdout, events]).toEqual([expect.stringContaining("mirror.yml:1: hookdirs: unknown key"), []]);
  });

  it("runs nothing, and never quotes a token", async () => {
    const text = 'commands:\n- command: {args: [step]}\nheaders: {Authorization: "Bearer hunter2\\nX: y"}';
    const box = await site({ stubs: { "bin/step": {} }, files: { "etc/sync.yml": text } });
    const result = await box.sync(["-P", "a"]);
    expect(result).toMatchObject({
      exit: 1,
      events: [],
      stderr: expect.stringContaining("sync.yml:3: headers.Authorization"),
    });
    expect(result.stderr).not.toContain("hunter2");
  });
});

describe("reading files", () => {
  const clean = "commands:\n- command:\n    args: [größe, b]\n";

  it.each([
    ["a byte order mark and CRLF", `\ufeff${clean.replaceAll("\n", "  \r\n")}`],
    ["UTF-16", Buffer.from(`\ufeff${clean}`, "utf16le")],
    ["JSON with tabs", JSON.stringify({ commands: [{ command: { args: ["größe", "b"] } }] }, null, "\t")],
    ["a list that goes on in any column", "commands:\n- command:\n    args: [\n  größe,\nb\n]\n"],
    ["anchors and merges", "base: &base {args: [größe, b]}\ncommands:\n- command: {<<: *base}"],
  ])("gives the same steps for %s", (_, content) => {
    expect(sync(content).steps).toEqual(sync(clean).steps);
  });

  it("spells bare scalars as the Python tools pass them", () => {
    const { args } = sync(
      "commands: [{command: {args: [x, 64, on, No, y, n, ~, 010, 089, 0x10, 1.50, 2.0, 1e3, 1:30, 2020-01-02, 12345678901234567890, .]}}]",
    ).steps[0];
    expect(args.join(" ")).toBe("x 64 True False y n None 8 089 16 1.5 2.0 1e3 90 2020-01-02 12345678901234567890 .");
  });

  it("reads the older spellings as today's, with a notice for each", () => {
    const older = sync(`commands:
- command: [a, b]
  env: {A: 1}
  limits: {RLIMIT_NOFILE: 9}
- command: ['%URL%/x', delete, busy, {X-A: b}]
cleanup: {command: ['http://h/y', GET, '']}`);
    const today = sync(`commands:
- command: {args: [a, b], env: {A: '1'}, limits: {RLIMIT_NOFILE: 9}}
- call: {uri: '%URL%/x', method: DELETE, data: busy, headers: {x-a: b}}
cleanup: [{call: {uri: 'http://h/y', data: ''}}]`);
    expect({ ...older, notices: [] }).toEqual(today);
    expect(older.notices).toHaveLength(4);
  });

  it("takes a call's timeouts as numbers, strings or variables", () => {
    const { steps } = sync(
      "commands:\n- call: {uri: 'http://x', api_timeout: 5, async_api_timeout: '6'}\n- call: {uri: 'http://x', api_timeout: $WAIT}",
    );
    expect(steps).toMatchObject([{ timeoutSeconds: 5, pollsMax: 6 }, { timeoutSeconds: 7 }]);
  });

  it("picks a project's settings by exact key, then by the first pattern that matches its start", () => {
    const config = mirror(`hook_timeout: 9
incoming_check: 'false'
projects:
  web: {hook_timeout: 1}
  '1.*': {hook_timeout: 2}
  15: {hook_timeout: 3}
  webkit: {hook_timeout: 4, ignored_repos: ['.', /webkit/old*]}
  e:
  empty.*: {hook_timeout: 5}`);
    const timeouts = ["webapp", "webkit", "15", "150", "empty", "myweb"].map(
      (name) => settingsFor(config, name).hookTimeoutSeconds,
    );
    expect(timeouts).toEqual([1, 4, 3, 2, 9, 9]);
    expect(settingsFor(config, "web").incomingCheck).toBe(false);
    const ignored = (path) => isIgnoredRepository(settingsFor(config, "webkit"), path, join("/webkit", path));
    expect([".", "old/x", "new"].map(ignored)).toEqual([true, true, false]);
  });

  it("splits headers at the first colon", () => {
    const file = scratch.write("headers", "\ufeff# a comment: no\r\nX-A: b: c \r\nnot a header\r\n");
    expect(headersFromFlag([`@${file}`, "X-B:d"], "/")).toEqual({ "x-a": "b: c", "x-b": "d" });
    expect(() => headersFromFlag(["X-A: b", "apple"], "/")).toThrow("word 2 after -H");
  });
});

describe("Python's grammars", () => {
  it.each([
    ["a*", "a/b.c", true],
    ["*", ".hidden", true],
    ["a?c", "aéc", true],
    ["A*", "a", false],
    ["[!a-c]x", "dx", true],
    ["[!a-c]x", "bx", false],
    ["[]]", "]", true],
    ["[!]]", "a", true],
    ["[^a]", "b", false],
    ["[a-]", "-", true],
    ["[z-a]", "m", false],
    ["a[", "a[", true],
    ["[!]", "[!]", true],
    ["c++ (old)", "c++ (old)", true],
  ])("the shell pattern %s on %s is %s", (pattern, name, expected) => {
    expect(shellPattern(pattern).test(name)).toBe(expected);
  });

  it.each([
    ["a|b", "xb", false],
    ["(?i)WEB", "webkit", true],
    ["c++", "c++", true],
    ["(?P<x>a)(?P=x)\\Z", "aa", true],
    ["web\\Z", "webkit", false],
    ["\\w+$", "größe", true],
    ["lib\\-x", "lib-x", true],
  ])("the expression %s on %s is %s", (pattern, name, expected) => {
    expect(prefixPattern(pattern).test(name)).toBe(expected);
  });

  it("takes abbreviations, attached values and older flags, and gives 2 for a usage error", () => {
    expect(parseFlags(MIRROR_FLAGS, ["--strip", "--work=3", "-bI", "-D", "a"])).toMatchObject({
      strip_outgoing: true,
      workers: 3,
      batch: true,
      check_changes: true,
      loglevel: 10,
      project: ["a"],
    });
    expect(() => parseFlags(MIRROR_FLAGS, ["--check"])).toThrow(expect.objectContaining({ exitCode: 2 }));
    expect(() => parseFlags(MIRROR_FLAGS, ["-l", "loud"])).toThrow(expect.objectContaining({ exitCode: 1 }));
  });
});
