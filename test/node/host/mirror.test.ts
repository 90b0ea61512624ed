import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { createServer } from "node:http";
import { describe, expect, it, onTestFinished } from "vitest";
import { needProgram } from "../../support/programs.ts";
import { eventually, isAlive, projects, requests, runsOf, site } from "./support.ts";

const gitPath = needProgram("git", "git");
const git = (folder, ...args) =>
  execFileSync(gitPath, ["-c", "user.name=t", "-c", "user.email=t@example.com", ...args], {
    cwd: folder,
    stdio: "pipe",
  });
const oneRepository = (repo, mirror = "", more = {}) =>
  site({
    repos: [{ path: "a", scm: "git", ...repo }],
    webapp: projects("a"),
    files: { "etc/mirror.yml": mirror },
    ...more,
  });

describe.each([
  ["git", "git", "git", 2],
  ["hg", "Mercurial", "mercurial", 2],
  ["svn", "Subversion", "subversion", 0],
  ["cvs", "CVS", "cvs", 0],
])("with real %s", (scm, type, debianPackage, exitWhenCurrent) => {
  it.skipIf(!needProgram(scm, debianPackage))("pulls a new commit silently, and keeps no state", async () => {
    const box = await oneRepository({ scm, incoming: true }, "", { webapp: projects("a", { type }) });
    expect(await box.mirror(["-I", "a"])).toMatchObject({ exit: 0, stdout: "", stderr: "" });
    expect(box.read("src/a/f.txt")).toBe("upstream");
    expect((await box.mirror(["-I", "a"])).exit).toBe(exitWhenCurrent);
    expect(box.has("home/.local")).toBe(false);
  });
});

describe.skipIf(!needProgram("hg", "mercurial"))("Mercurial", () => {
  it("strips local commits on a named branch, and reports an upstream that is gone", async () => {
    const box = await site({
      repos: [
        { path: "a", scm: "hg", branch: "stable", incoming: true, outgoing: true },
        { path: "b", scm: "hg", origin_gone: true },
      ],
      webapp: projects(["a", "b"], { type: "Mercurial" }),
    });
    const result = await box.mirror(["--strip-outgoing", "a", "b"]);
    expect([box.read("src/a/f.txt"), box.has("src/a/local.txt")]).toEqual(["upstream", false]);
    expect(requests(result)).toContain("DELETE /api/v1/projects/a/data");
    expect(result.stderr).toContain("/b: hg out exited with 255");
  });
});

describe.skipIf(!gitPath)("Git", () => {
  it("follows the tracked branch whatever its name, with packed references too", async () => {
    const box = await oneRepository();
    git(box.path("src/a"), "branch", "-m", "local-name");
    git(box.path("src/a"), "remote", "rename", "origin", "company");
    expect((await box.mirror(["-I", "a"])).exit).toBe(2);
    git(box.path("src/a"), "pack-refs", "--all");
    expect((await box.mirror(["-I", "a"])).exit).toBe(2);
    await box.upstreams.get("a").commit("new");
    git(box.path("src/a"), "fetch");
    expect((await box.mirror(["-I", "a"])).exit).toBe(0);
    expect(box.read("src/a/f.txt")).toBe("new");
  });

  it("finds nothing incoming in a checkout that is only ahead, and says what to do about a detached head", async () => {
    const box = await oneRepository({ outgoing: true });
    expect((await box.mirror(["-I", "a"])).exit).toBe(2);
    git(box.path("src/a"), "checkout", "--detach");
    expect(await box.mirror(["-I", "a"])).toMatchObject({
      exit: 1,
      stderr: expect.stringContaining("HEAD is detached"),
    });
  });

  it("recovers from a wholly rewritten history by stripping", async () => {
    const box = await oneRepository({}, "strip_outgoing: yes");
    git(box.upstreams.get("a").folder, "commit", "--amend", "-m", "rewritten");
    await box.upstreams.get("a").commit("new");
    expect(requests(await box.mirror(["a"]))).toContain("DELETE /api/v1/projects/a/data");
    expect(box.read("src/a/f.txt")).toBe("new");
    expect(requests(await box.mirror(["a"]))).not.toContain("DELETE /api/v1/projects/a/data");
  });

  it.skipIf(!needProgram("script", "bsdutils"))(
    "fails instead of asking for a password, even on a terminal",
    async () => {
      const server = createServer((_, response) => response.writeHead(401, { "www-authenticate": "Basic" }).end());
      await once(server.listen(0, "127.0.0.1"), "listening");
      onTestFinished(() => server.close());
      const box = await oneRepository({}, "hookdir: {{root}}/bin\nprojects: {a: {hooks: {post: ask}}}");
      git(box.path("src/a"), "remote", "set-url", "origin", `http://127.0.0.1:${server.address().port}/a`);
      box.script("bin/ask", "read password </dev/tty");
      box.script(
        "bin/on-tty",
        `exec script -qec 'PATH={{root}}/bin opengrok-mirror -c etc/mirror.yml -U {{url}} a' /dev/null`,
      );
      const { exit, stdout } = await box.run("on-tty");
      expect(exit).toBe(1);
      expect(stdout).toMatch(/terminal prompts disabled; the post hook ask exited .*\/dev\/tty/);
    },
  );
});

describe.skipIf(!gitPath)("hooks and timeouts", () => {
  it("runs the post hook after a failed pull, with the proxy", async () => {
    const mirror =
      "hookdir: {{root}}/bin\nproxy: {http_proxy: '{{hostport}}'}\nprojects: {'[a-c]': {proxy: on, hooks: {post: after}}}";
    const box = await oneRepository({ incoming: true, dirty: true }, mirror, { stubs: { "bin/after": {} } });
    const result = await box.mirror(["a"]);
    expect(result.exit).toBe(1);
    expect(result.events.at(-1)).toEqual(
      box.fill({ exec: ["after"], cwd: "{{root}}/src/a", env: { http_proxy: "{{hostport}}" } }),
    );
  });

  it.each([
    ["hook_timeout", "hookdir: {{root}}/bin\nhook_timeout: 600\nprojects: {a: {hook_timeout: 1, hooks: {pre: hang}}}"],
    ["command_timeout", "command_timeout: '1'\ncommands: {git: {sync: hang}}"],
  ])("%s ends the whole group, though it ignores SIGTERM", async (_, mirror) => {
    const box = await oneRepository({}, mirror);
    box.script("bin/hang", "trap '' TERM; sleep 90 & echo $! >{{root}}/pid; wait");
    expect(await box.mirror(["a"])).toMatchObject({ exit: 1, stderr: expect.stringContaining("timed out after 1 s") });
    await eventually(() => expect(isAlive(Number(box.read("pid")))).toBe(false));
  });
});

describe("with stubs", () => {
  it("drives Perforce, repo and Teamware, and reports what it cannot mirror", async () => {
    const box = await site({
      dirs: ["src/p", "src/r/part", "src/t/Codemgr_wsdata", "src/s", "src/x"],
      stubs: { "bin/p4": {}, "bin/repo": { stderr: "fetched\n" }, "tw/bringover": {} },
      webapp: {
        projects: {
          p: { indexed: true, repositories: { "/p": "Perforce", "/p/old": "RCS", "/p/skip/me": "RCS" } },
          r: { indexed: true, repositories: { "/r/part": "git", "/r": "repo" } },
          t: { indexed: true, repositories: { "/t": "SCCS" } },
          s: { indexed: true, repositories: { "/s": "SCCS" } },
        },
      },
      files: { "etc/mirror.yml": "commands: {teamware: '{{root}}/tw'}\nprojects: {p: {ignored_repos: ['sk*']}}" },
    });
    const result = await box.mirrorJson(["-I", "-a", "-w", "1"]);
    expect(result.events.flatMap(({ exec, scm }) => (exec ?? scm)?.join(" ") ?? [])).toEqual([
      "p4 sync",
      "repo sync -n",
      "repo sync -c",
      "bringover",
    ]);
    expect(result.projects[0].warnings).toEqual(["/p/old is not mirrored: its type, RCS, is not supported"]);
  });

  it("gives Subversion the proxy as options", async () => {
    const box = await site({
      dirs: ["src/a"],
      stubs: { "bin/svn": {} },
      webapp: projects("a", { type: "Subversion" }),
      files: {
        "etc/mirror.yml":
          "proxy: {http_proxy: 'http://{{hostport}}/', no_proxy: example.com}\nprojects: {a: {proxy: true}}",
      },
    });
    const option = (text) => ["--config-option", `servers:global:http-proxy-${box.fill(text)}`];
    expect(runsOf(await box.mirror(["a"]), "svn")).toEqual([
      [...["host={{host}}", "port={{port}}", "exceptions=example.com"].flatMap(option), "update"],
    ]);
  });

  it("counts only a custom check's standard output as news", async () => {
    const box = await site({
      dirs: ["src/a"],
      stubs: { "bin/check": { stderr: "warning\n" } },
      webapp: projects("a"),
      files: { "etc/mirror.yml": "commands: {git: {incoming: check, sync: check}}" },
    });
    expect((await box.mirror(["-I", "a"])).exit).toBe(2);
  });

  it("gives disabled_command the reason, as a call and as a program", async () => {
    const disabled = "\nprojects: {a: {disabled: true, disabled-reason: moved}}";
    const call =
      "disabled_command: {call: {uri: '%URL%/api/v1/messages', method: POST, data: {text: 'off %PROJECT%'}}}";
    const box = await site({ stubs: { "bin/notify": {} }, files: { "etc/mirror.yml": call + disabled } });
    expect((await box.mirror(["a"])).events.at(-1).json).toEqual({ text: "off a: moved" });
    await box.apply({ files: { "etc/mirror.yml": `disabled_command: {command: [notify]}${disabled}` } });
    const result = await box.mirror(["a"]);
    expect([result.exit, runsOf(result, "notify")]).toEqual([2, [["a", "moved"]]]);
  });

  it("rotates batch logs, keeping as many as asked", async () => {
    const box = await site({ files: { "logs/a.log": "last", "logs/a.log.1": "older", "logs/a.log.2": "oldest" } });
    expect(await box.mirror(["-b", "-L", "logs", "-B", "2", "a"])).toMatchObject({ exit: 2, stdout: "", stderr: "" });
    expect(readdirSync(box.path("logs"))).toEqual(["a.log", "a.log.1", "a.log.2"]);
    expect([box.read("logs/a.log.1"), box.read("logs/a.log.2")]).toEqual(["last", "older"]);
    expect(box.read("logs/a.log")).toMatch(/^\d\d\/\d\d\/\d{4} \d\d:\d\d:\d\d [AP]M - INFO: a: no repositories$/m);
  });
});
