import { once } from "node:events";
import { chmodSync, readdirSync, statSync, symlinkSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { configurationXml } from "../../../scripts/demo/origin/world.ts";
import { eventually, requests, runsOf, site } from "./support.ts";

const instance = (setup = {}) =>
  site({
    dirs: ["src/a", "src/b", "outside/kept"],
    ...setup,
    files: { "etc/configuration.xml": "<old/>", "etc/ro.xml": "<ro/>" },
  });

describe("projadm", () => {
  it("backs the configuration up, and replaces it whole with its mode", async () => {
    const box = await instance();
    chmodSync(box.path("etc/configuration.xml"), 0o640);
    const before = statSync(box.path("etc/configuration.xml"));
    expect(await box.projadm(["-a", "a"])).toMatchObject({ exit: 0, stdout: "", stderr: "" });
    expect((await box.projadm(["-r"])).exit).toBe(0);
    expect([box.read("etc/configuration.xml"), box.read("etc/configuration.xml.bak")]).toEqual(["<live/>", "<old/>"]);
    for (const file of ["configuration.xml", "configuration.xml.bak"])
      expect(statSync(box.path("etc", file)).mode).toBe(before.mode);
    expect(statSync(box.path("etc/configuration.xml")).ino).not.toBe(before.ino);
    expect(readdirSync(box.path("etc")).filter((name) => name.endsWith(".tmp"))).toEqual([]);
  });

  it.each([500, 200])("keeps the sources when a delete is answered %i, and carries on", async (status) => {
    const box = await instance({ webapp: { overrides: [{ request: "DELETE /api/v1/projects/a", status }] } });
    expect((await box.projadm(["-d", "a", "b"])).exit).toBe(1);
    expect([box.has("src/a"), box.has("src/b"), box.read("etc/configuration.xml")]).toEqual([true, false, "<live/>"]);
  });

  it("removes nothing outside the source root", async () => {
    const box = await instance();
    symlinkSync(box.path("outside"), box.path("src/link"));
    const result = await box.projadm([
      "-d",
      "../outside",
      "",
      ".",
      "..",
      "link/kept",
      "{{root}}/outside",
      "a\r",
      "link",
    ]);
    expect(result.exit).toBe(1);
    expect(requests(result).filter((line) => line.includes("/projects"))).toEqual(["DELETE /api/v1/projects/link"]);
    expect([box.has("outside/kept"), readdirSync(box.path("src"))]).toEqual([true, ["a", "b"]]);
  });

  it("removes no folder that is not the project's alone", async () => {
    const paths = { a: "/b", first: "/a", outer: "/outer", inner: "/outer/inner" };
    const projects = Object.entries(paths).map(([name, path]) => ({ name, path }));
    const configuration = configurationXml({ projects }, "token");
    const box = await instance({ dirs: ["src/a", "src/b", "src/outer/inner"], webapp: { configuration } });
    const result = await box.projadm(["-d", "a", "outer"]);
    expect(result.exit).toBe(1);
    expect(result.stderr).toMatch(/its sources are in \S+\/src\/b, .*inner is the project inner/s);
    expect(requests(result).filter((line) => line.startsWith("DELETE"))).toEqual([]);
    expect(["src/a", "src/b", "src/outer/inner"].map(box.has)).toEqual([true, true, true]);
    expect((await box.projadm(["-N", "-d", "a"])).exit).toBe(0);
  });

  it("removes nothing when a real configuration cannot be read, and warns of any other XML", async () => {
    const configuration = configurationXml({ projects: [{ name: "a" }] }, "token").slice(0, -40);
    const box = await instance({ webapp: { configuration } });
    const result = await box.projadm(["-d", "a"]);
    expect([result.exit, result.stderr, box.has("src/a")]).toEqual([
      1,
      expect.stringContaining("cannot be read"),
      true,
    ]);
    expect(requests(result).filter((line) => line.startsWith("DELETE"))).toEqual([]);
    const other = await (await instance()).projadm(["-d", "a"]);
    expect([other.exit, other.stdout]).toEqual([
      0,
      expect.stringContaining("Warning: The configuration gives no paths"),
    ]);
  });

  it("waits for another run on the same instance, so that neither uploads over the other's change", async () => {
    const box = await instance();
    box.script("bin/merge", 'touch merging; until [ -e go ]; do sleep 0.05; done; echo "<merged/>" >"$7"');
    const first = box.projadm(["-r", "-u", "-R", "etc/ro.xml", "-j", "og.jar", "-c", "merge"]);
    await eventually(() => box.read("merging"));
    const second = box.start({ argv: ["opengrok-projadm", "-U", "{{url}}", "-b", ".", "-l", "INFO", "-a", "a"] });
    await once(second.child.stdout, "data");
    await box.apply({ files: { go: "" } });
    const [{ exit }, outcome] = await Promise.all([first, second.outcome]);
    expect([exit, outcome.exit]).toEqual([0, 0]);
    expect(requests(outcome).filter((line) => /^P/.test(line))).toEqual([
      "PUT /api/v1/configuration",
      "POST /api/v1/projects",
    ]);
  });

  it("changes nothing with --noop, and keeps sources with -N", async () => {
    const box = await instance();
    const dry = await box.projadm(["-n", "-u", "-d", "a"]);
    expect(dry.stdout).toContain(`Would remove ${box.path("src/a")}`);
    expect(requests(dry)).toEqual(["GET /api/v1/configuration/sourceRoot", "GET /api/v1/configuration"]);
    expect(box.read("etc/configuration.xml")).toBe("<old/>");
    expect((await box.projadm(["-N", "-d", "a"])).exit).toBe(0);
    expect(box.has("src/a")).toBe(true);
  });

  it("merges the read-only configuration through the jar, then uploads the result", async () => {
    const box = await instance({ stubs: { "bin/java": { write_last_arg: "<merged/>" } } });
    const result = await box.projadm(["-r", "-u", "-R", "etc/ro.xml", "-j", "og.jar", "--java", "java"]);
    expect(runsOf(result, "java")).toEqual([
      ["-classpath", "og.jar", "org.opengrok.indexer.configuration.ConfigMerge", "etc/ro.xml", "{{tmp1}}", "{{tmp2}}"],
    ]);
    expect(result.events).toContainEqual({ http: "PUT /api/v1/configuration", body: "<merged/>" });
    expect([result.exit, box.read("etc/configuration.xml")]).toEqual([0, "<merged/>"]);
  });

  it("leaves the configuration alone when the merge or the download gives nothing", async () => {
    const box = await instance({ stubs: { "bin/merge": {} } });
    expect((await box.projadm(["-r", "-u", "-R", "etc/ro.xml", "-j", "og.jar", "-c", "merge"])).stderr).toContain(
      "wrote nothing",
    );
    box.webApp.setup = { overrides: [{ request: "GET /api/v1/configuration", status: 200 }] };
    expect((await box.projadm(["-r"])).exit).toBe(1);
    expect(box.read("etc/configuration.xml")).toBe("<old/>");
  });
});

describe("the jar's launchers", () => {
  it("reindex-project keeps JVM options in order, and escapes the name in the logging template", async () => {
    const template = "java.util.logging.FileHandler.pattern = /log/@P@/%g.log\n";
    const box = await site({ stubs: { "bin/java": {} }, files: { "etc/log.tpl": template } });
    const flags = ["-U", "{{url}}", "-j", "java", "-c", "a.jar:b.jar", "-J=-Xb", "-J=-Xa", "-J=-Xb", "-e", "T_A=b=c"];
    const { events } = await box.run(
      "opengrok-reindex-project",
      ...flags,
      "-P",
      "ü 1%",
      "-t",
      "etc/log.tpl",
      "-p",
      "@P@",
      "--",
      "x",
    );
    expect(events.at(-1).exec.join(" ")).toMatch(
      / -Xb -Xa -Xb -D\S+ -classpath a.jar:b.jar org.opengrok.indexer.index.Indexer -R \S+ x$/,
    );
    expect(events.at(-1)).toMatchObject({
      env: { T_A: "b=c" },
      tmp: [template.replace("@P@", "\\u00fc 1%%"), "<live/>"],
    });
  });

  it("reindex-project marks a project with a space as indexed, since the indexer cannot", async () => {
    const box = await site({ stubs: { "bin/java": {} }, webapp: { projects: { "a b": { indexed: false } } } });
    const result = await box.run(
      "opengrok-reindex-project",
      "-U",
      "{{url}}",
      "-j",
      "java",
      "-a",
      "og.jar",
      "-P",
      "a b",
      "--",
      "-U",
      "{{url}}",
      "a b",
    );
    expect(requests(result).at(-1)).toBe("PUT /api/v1/projects/a%20b/indexed");
  });

  it("indexer prints as it goes, takes the Python tool's lock, and turns any failure into 1", async () => {
    const box = await site({ stubs: { "bin/java": { stdout: "working\n", exit: 7 } } });
    const argv = ["opengrok-indexer", "-C", "-j", "java", "-a", "og.jar", "--", "-s", "src"];
    expect(await box.run(...argv)).toMatchObject({ exit: 1, stdout: "working\n" });
    expect(await box.start({ argv, locks_held: ["opengrok-indexer.lock"] }).outcome).toMatchObject({
      exit: 1,
      events: [],
    });
  });

  it("groups passes the program's output through", async () => {
    const box = await site({ stubs: { "bin/java": { stdout: "<xml>token=x</xml>\n" } } });
    const result = await box.run("grokgate", "groups", "-j", "java", "-a", "og.jar", "--", "-e");
    expect(result).toMatchObject({ exit: 0, stdout: "<xml>token=x</xml>\n" });
    expect(runsOf(result, "java")).toEqual([
      ["-classpath", "og.jar", "org.opengrok.indexer.configuration.Groups", "-e"],
    ]);
  });
});
