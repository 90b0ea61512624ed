import { describe, expect, it } from "vitest";
import { needProgram } from "../../support/programs.ts";
import {
  commands,
  eventually,
  isAlive,
  MIRROR_STEP,
  projects,
  REINDEX_STEP,
  requests,
  runsOf,
  site,
  withEnv,
} from "./support.ts";

describe("steps", () => {
  it("keeps one project's failure from stopping another, and tells cron only of the failure", async () => {
    const box = await site({
      stubs: { "bin/first": { exit_if_arg: { b: 3 }, stderr: "disk is full\n" }, "bin/second": {}, "bin/tidy": {} },
      files: {
        "etc/sync.yml": `${commands("{args: [first]}", "{args: [second]}")}cleanup:\n- command: {args: [tidy], env: {T_A: 1}, limits: {RLIMIT_NOFILE: 99}}`,
      },
    });
    const failed = await box.sync(["-P", "a", "b", "c"]);
    expect(failed.exit).toBe(1);
    expect(runsOf(failed, "second")).toEqual([["a"], ["c"]]);
    expect(failed.events).toContainEqual({ exec: ["tidy", "b"], cwd: "/", env: { T_A: "1" }, nofile: 99 });
    expect(failed.stderr).toMatch(/^b +failed +[\d.]+ s +first exited with 3: disk is full$/m);
    expect(failed.stderr).toContain("3 projects: 2 synced, 1 failed");
    expect(await box.sync(["-P", "a", "c"])).toMatchObject({ exit: 0, stdout: "", stderr: "" });
    expect(await box.sync(["-P", "b", "-i", "b"])).toMatchObject({ exit: 0, stdout: "", stderr: "" });
  });

  it("runs projects side by side", async () => {
    const box = await site({ files: { "etc/sync.yml": commands("{args: [meet]}") } });
    box.script("bin/meet", 'cd {{root}}; touch "$1"; until [ -e a ] && [ -e b ]; do sleep 0.05; done');
    expect((await box.sync(["-w", "2", "-P", "a", "b"])).exit).toBe(0);
  });

  it.skipIf(process.platform !== "linux")(
    "takes a gigabyte of output, and bytes that are not UTF-8, within a small heap",
    async () => {
      const box = await site({ files: { "etc/sync.yml": commands("{args: [flood]}") } });
      box.script(
        "bin/flood",
        "head -c 1073741824 /dev/zero; printf '\\ncaf\\351 \\033[2Jend\\n' >/dev/stderr; grep VmHWM /proc/$PPID/status; exit 1",
      );
      const { projects } = await box.syncJson(["-P", "a"]);
      expect(projects[0].log).toContain("caf\ufffd [2Jend");
      expect(projects[0].log.length).toBeLessThan(40_000);
      expect(Number(/VmHWM:\s+(\d+) kB/.exec(projects[0].log)[1])).toBeLessThan(400_000);
    },
  );

  it("does not wait for a daemon that a step leaves holding its output", async () => {
    const box = await site({ files: { "etc/sync.yml": commands("{args: [fork]}") } });
    box.script("bin/fork", "sleep 90 & echo $! >{{root}}/pid");
    expect((await box.sync(["-P", "a"])).exit).toBe(0);
    expect(isAlive(Number(box.read("pid")))).toBe(true);
    process.kill(Number(box.read("pid")));
  });

  it("ends the whole process group on Ctrl-C, runs cleanup, and starts no other project", async () => {
    const box = await site({
      stubs: { "bin/tidy": {} },
      files: { "etc/sync.yml": `${commands("{args: [hang]}")}cleanup:\n- command: {args: [tidy]}` },
    });
    box.script("bin/hang", "sleep 90 & echo $! >{{root}}/pid.tmp; mv {{root}}/pid.tmp {{root}}/pid; wait");
    const { child, outcome } = box.startSync(["-P", "a", "b"]);
    await eventually(() => box.read("pid"));
    child.kill("SIGINT");
    expect((await outcome).exit).toBe(130);
    expect(runsOf(await outcome, "tidy")).toEqual([["a"]]);
    await eventually(() => expect(isAlive(Number(box.read("pid")))).toBe(false));
  });

  it("removes credentials from output, causes and debug logs", async () => {
    const box = await site({
      webapp: { token: "s3cr3t-value" },
      stubs: {
        "bin/leak": { exit: 1, stdout: "s3cr3t-value\nfatal: cannot reach https://me:hunter2@example.com/x\n" },
      },
      files: {
        "etc/sync.yml": `headers: {Authorization: Bearer s3cr3t-value}\ncommands:\n- call: {uri: '%URL%/api/v1/messages'}\n- command: {args: [leak]}`,
      },
    });
    const { stdout, stderr } = await box.syncJson(["-P", "a", "-l", "debug"]);
    expect(stdout).toContain("https://***@example.com/x");
    expect(stdout + stderr).not.toMatch(/s3cr3t|hunter2/);
  });

  it.skipIf(!needProgram("script", "bsdutils"))("shows progress and a table on a terminal", async () => {
    const box = await site({
      stubs: { "bin/step": { exit_if_arg: { b: 2 } } },
      files: { "etc/sync.yml": commands("[step]") },
    });
    box.script(
      "bin/on-tty",
      `exec script -qec 'PATH={{root}}/bin opengrok-sync -c etc/sync.yml -w 1 -P a b' /dev/null`,
    );
    const { stdout } = await box.run("on-tty");
    expect(stdout).toContain("sync.yml:2: commands[0].command: older spelling");
    expect(stdout).toContain("[1/2] b");
    expect(stdout).toMatch(/PROJECT +RESULT +TIME +CAUSE\s+a +synced .*\s+b +unchanged /);
  });
});

describe("calls", () => {
  it("runs cleanup after a refused call, and fails a task that stays pending", async () => {
    const box = await site({
      webapp: { pending_polls: 5, overrides: [{ request: "DELETE /api/v1/projects/refused/data", status: 500 }] },
      stubs: { "bin/tidy": {} },
      files: {
        "etc/sync.yml":
          "commands:\n- call: {uri: '%URL%/api/v1/projects/%PROJECT%/data', method: delete, async_api_timeout: '1'}\ncleanup: {command: [tidy]}",
      },
    });
    const result = await box.syncJson(["--projects", "refused", "slow"]);
    expect(result.projects.map(({ cause }) => cause)).toEqual([
      expect.stringContaining("answered 500"),
      expect.stringContaining("still pending"),
    ]);
    expect(runsOf(result, "tidy")).toEqual([["refused"], ["slow"]]);
  });

  it("sends calls for the messages API to the gate when one is named, without the origin's token", async () => {
    const gate = await site();
    const box = await site({
      files: {
        "etc/sync.yml":
          "headers: {Authorization: Bearer origin, X-Key: k}\ncommands:\n- call: {uri: '%URL%/api/v1/messages?tag=%PROJECT%', method: DELETE}\n- call: {uri: '%URL%/api/v1/projects'}",
      },
    });
    const result = await box.sync(["-P", "a"], { env: { GROKGATE_URL: gate.webApp.url, GROKGATE_TOKEN: "gate" } });
    expect(requests(result)).toEqual(["GET /api/v1/projects"]);
    expect(gate.recorder.events("")).toEqual([
      { http: "DELETE /api/v1/messages?tag=a", headers: { authorization: "Bearer gate" } },
    ]);
  });
});

describe.skipIf(!needProgram("git", "git"))("project names", () => {
  const names = ["two words", `"it's"`, "100%", "%URL%", "-w", "größe", "$&;`x`#?+"];

  it("stay data in URLs, JSON and argument lists", async () => {
    const call = "- call: {uri: '%URL%/api/v1/messages?tag=%PROJECT%', method: POST, data: {tags: ['%PROJECT%']}}\n";
    const box = await site({
      repos: names.map((path) => ({ path, scm: "git", incoming: true })),
      webapp: projects(names),
      stubs: { "bin/java": {}, "bin/step": {} },
      files: {
        "etc/sync.yml": commands(MIRROR_STEP, REINDEX_STEP, "{args: [step], limits: {RLIMIT_NOFILE: 99}}") + call,
      },
    });
    const result = await box.sync([]);
    const sorted = names.toSorted();
    expect(result).toMatchObject({ exit: 0, stderr: "" });
    expect(names.map((name) => box.read(`src/${name}/f.txt`))).toEqual(names.map(() => "upstream"));
    expect(runsOf(result, "step").flat()).toEqual(sorted);
    expect(runsOf(result, "java").map((args) => args.slice(-2))).toEqual(
      sorted.map((name) => [name === "-w" ? "--" : "-H", name]),
    );
    const posts = result.events.filter(({ json }) => json);
    expect(posts.map(({ json }) => json.tags[0])).toEqual(sorted);
    expect(posts.map(({ http }) => new URLSearchParams(http.split("?")[1]).get("tag"))).toEqual(sorted);
  });

  it("stay data when appended for a mirror that runs as a program", async () => {
    const box = await site({
      repos: [{ path: "-a", scm: "git", incoming: true }],
      webapp: projects("-a"),
      files: { "etc/sync.yml": commands(withEnv("{args: [grokgate, mirror, -U, '{{url}}', -I]}")) },
    });
    expect((await box.sync(["-P=-a"])).exit).toBe(0);
    expect(box.read("src/-a/f.txt")).toBe("upstream");
  });

  it("are refused when they climb out of a path", async () => {
    const box = await site({ stubs: { "bin/step": {} }, files: { "etc/sync.yml": commands("{args: [step]}") } });
    const result = await box.syncJson(["-P", "..", "../x", "a"]);
    expect(result.projects.map(({ status }) => status)).toEqual(["failed", "failed", "synced"]);
    expect(runsOf(result, "step")).toEqual([["a"]]);
  });
});

describe.skipIf(!needProgram("flock", "util-linux"))("locks", () => {
  it("exclude the Python tools and other runs, spare other instances, and die with the process", async () => {
    const box = await site({ files: { "etc/sync.yml": commands("{args: [hold]}") } });
    box.script("bin/hold", "[ -e {{root}}/pid ] && exit; echo $$ >{{root}}/pid; exec sleep 90");
    box.script("bin/python-tool", 'exec flock -n "$TMPDIR/$1" true');
    const { child, outcome } = box.startSync(["-P", "a", "b"]);
    const pid = await eventually(() => Number(/^\d+$/.exec(box.read("pid"))[0]));
    try {
      expect((await box.run("python-tool", "opengrok-sync.lock")).exit).toBe(1);
      expect((await box.run("python-tool", "a.lock")).exit).toBe(1);
      expect(await box.sync(["-P", "b", "c"])).toMatchObject({
        exit: 1,
        stderr: expect.stringContaining("already running"),
      });
      expect((await box.sync(["-P", "a"])).exit).toBe(1);
      expect((await box.sync(["-P", "c"])).exit).toBe(0);
      expect((await box.sync(["-P", "a", "b", "-U", "{{url}}-other"])).exit).toBe(0);
      child.kill("SIGKILL");
      await outcome;
      expect((await box.run("python-tool", "opengrok-sync.lock")).exit).toBe(0);
      expect((await box.sync(["-P", "a", "b"])).exit).toBe(0);
    } finally {
      process.kill(pid);
    }
  });

  it("held by a Python tool keep us off that project alone", async () => {
    const box = await site({ stubs: { "bin/step": {} }, files: { "etc/sync.yml": commands("{args: [step]}") } });
    const result = await box.sync(["-P", "a", "b"], { locks_held: ["a.lock"] });
    expect([result.exit, runsOf(result, "step")]).toEqual([1, [["b"]]]);
  });
});
