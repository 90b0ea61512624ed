import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { json, serve } from "../../../scripts/demo/serve.ts";
import { findIndexes, indexVersion } from "../../../src/host/suggest/data-root.ts";
import { SuggestApi } from "../../../src/host/suggest/suggest-api.ts";
import { encodeBlob } from "../../../src/suggest/blob.ts";
import { buildFst } from "../../../src/suggest/fst/builder.ts";
import { EVENTUALLY } from "../../support/cli.ts";
import { ADMIN_TOKEN, startGate, twoProjects, U1 } from "../../support/gate.ts";
import { asAdmin, command, keystroke, publish, scores, scratch } from "./support.ts";

const gate = await startGate({ projects: [...twoProjects().projects, { name: "odd name é", path: "/deep/odd" }] });
await gate.pushUsual();

const ask = async (...args) => scores((await gate.get(U1, keystroke(...args))).json());
const states = async () =>
  Object.fromEntries((await new SuggestApi(gate.admin).status()).projects.map((p) => [p.name, p.state]));

afterAll(() => gate.close());

describe("generations", () => {
  test("a project that was never built has an empty list, and status says why", async () => {
    expect((await gate.get(U1, keystroke(["pub"], "a"))).json()).toMatchObject({
      suggestions: [],
      partialResult: false,
    });
    expect((await command(gate, ["status"])).stdout).toMatch(/^pub +never built$/m);
  });

  test("build and publish work in two steps, and neither repeats what has not changed", async () => {
    const out = join(scratch.path, "out");
    const build = [
      "build",
      "pub",
      "--out",
      out,
      "--terms",
      scratch.write("a.tsv", "old\t1\n"),
      "--terms",
      `defs=${scratch.write("b.tsv", "Old\t2\n")}`,
    ];
    expect((await command(gate, build)).stdout).toBe("pub: built, 2 terms\n");
    expect((await command(gate, build)).stdout).toBe("pub: unchanged, 2 terms\n");
    expect((await command(gate, ["publish", "--out", out])).stdout).toMatch(
      /pub: published\nUploaded 2 shards in 1 blobs/,
    );
    expect([await ask(["pub"], "o"), await ask(["pub"], "O", "defs")]).toEqual([["old=1"], ["Old=2"]]);
    expect(await publish(gate, { pub: { full: { old: 1 }, defs: { Old: 2 } } })).toMatchObject({ shards: 0 });
    expect(await publish(gate, { pub: { full: { old: 1 }, defs: { Old: 3 } } })).toMatchObject({ shards: 1 });
    expect((await command(gate, ["status", "pub"])).stdout).toMatch(/^pub +ready +2 +2 /m);
  });

  test("an upload that stops halfway leaves every answer to the old generation", async () => {
    const next = { pub: { full: { other: 1 }, defs: { Other: 1 } } };
    const answers = async () => [await ask(["pub"], "o"), await ask(["pub"], "O", "defs")];
    const stopped = Object.assign(new SuggestApi(gate.admin), { publish: () => Promise.reject(new Error("stopped")) });
    await expect(publish(gate, next, stopped)).rejects.toThrow("stopped");
    const skipping = Object.assign(new SuggestApi(gate.admin), { uploadBlob: async () => {} });
    await expect(publish(gate, { pub: { ...next.pub, refs: { x: 1 } } }, skipping)).rejects.toThrow(
      /nothing was switched/,
    );
    expect(await answers()).toEqual([["old=1"], ["Old=3"]]);
    expect(await publish(gate, next)).toMatchObject({ shards: 0 });
    expect(await answers()).toEqual([["other=1"], ["Other=1"]]);
  });

  test("one flipped byte is reported for its project, spares the rest of its blob, and is mended by publishing", async () => {
    const kv = await gate.runtime.getKVNamespace("STORE");
    const keys = async () => (await kv.list({ prefix: "fst:" })).keys.map(({ name }) => name);
    const [before, terms] = [await keys(), { "odd name é": { full: { sound: 1 } }, secret: { full: { struck: 1 } } }];
    await publish(gate, terms);
    const key = (await keys()).find((name) => !before.includes(name));
    const bytes = new Uint8Array(await kv.get(key, "arrayBuffer"));
    await kv.put(key, bytes.with(-1, bytes.at(-1) ^ 1));
    expect((await gate.get(U1, keystroke(Object.keys(terms), "s"))).json()).toMatchObject({
      suggestions: [{ phrase: "sound" }],
      partialResult: true,
    });
    await expect.poll(states, EVENTUALLY).toEqual({ "odd name é": "ready", pub: "ready", secret: "damaged" });
    expect(await command(gate, ["status"])).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(/^secret +damaged/m),
    });
    expect(await publish(gate, terms)).toMatchObject({ shards: 1 });
    expect([await ask(["secret"], "s"), (await states()).secret]).toEqual([["struck=1"], "ready"]);
  });

  test("rebuild marks projects until a build that began after it is published", async () => {
    for (const path of ["rebuild/pub", "rebuild/nowhere"]) expect((await asAdmin(gate, "PUT", path)).status).toBe(204);
    expect(await states()).toMatchObject({ pub: "stale", secret: "ready" });
    const api = new SuggestApi(gate.admin);
    const overtaken = Object.assign(new SuggestApi(gate.admin), {
      publish: (publications) => asAdmin(gate, "PUT", "rebuild").then(() => api.publish(publications)),
    });
    await publish(gate, { pub: { full: { other: 1 } } }, overtaken);
    expect(await states()).toMatchObject({ pub: "stale", secret: "stale" });
    await publish(gate, { pub: { full: { other: 1 } } });
    await gate.pushUsual({ suggester: { allowedProjects: ["pub", "secret"] } });
    expect(await states()).toEqual({ "odd name é": "disabled", pub: "ready", secret: "stale" });
    await gate.pushUsual();
  });

  test("the gate refuses a blob that is damaged or too large", async () => {
    const blob = encodeBlob([buildFst([{ term: "a", weight: 1 }])]);
    const api = new SuggestApi(gate.admin);
    for (const bad of [blob.subarray(0, -1), blob.with(-1, 99), new Uint8Array(0)]) {
      await expect(api.uploadBlob(bad)).rejects.toMatchObject({ status: 400 });
    }
    await expect(api.uploadBlob(new Uint8Array(4_000_001))).rejects.toMatchObject({ status: 413 });
  });
});

describe("indexes", () => {
  const dataRoot = join(scratch.path, "data");
  const commit = (path, file, content) => {
    mkdirSync(join(dataRoot, "index", path), { recursive: true });
    writeFileSync(join(dataRoot, "index", path, file), content);
    return indexVersion(join(dataRoot, "index", path));
  };

  test("are found at any depth, and one made afresh has another version at the same generation", () => {
    expect(commit("deep/odd", "segments_z", "one")).toMatch(/^index:35:/);
    expect(commit("pub", "segments_10", "one")).not.toBe(commit("pub", "segments_10", "two"));
    expect(findIndexes(dataRoot)).toEqual(["deep/odd", "pub"]);
  });

  test("that differ from what was published make the project stale", async () => {
    expect((await command(gate, ["status", "--data-root", dataRoot])).stdout).toMatch(/^pub +stale/m);
  });

  test("cannot be read without Lucene or Java, and the message says which", async () => {
    const build = (...more) =>
      command(gate, ["build", "--data-root", dataRoot, "--out", join(scratch.path, "x"), ...more]);
    expect(await build("--lib", scratch.path)).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/no lucene-core jar/),
    });
    scratch.write("lucene-core-9.jar", "");
    expect((await build("--lib", scratch.path, "--java", join(scratch.path, "no-java"))).stderr).toMatch(
      /needs a JDK.*ENOENT/s,
    );
    expect(readdirSync(scratch.path)).not.toContain("x");
  });
});

describe("search counts", () => {
  const popular = async (project) => (await asAdmin(gate, "GET", `popularity/${project}`)).json();

  test("go with a deleted project, and come back from a backup however often it is imported", async () => {
    await asAdmin(gate, "POST", "init/raw", [{ project: "secret", field: "full", token: "struck", increment: 4 }]);
    const { stdout } = await command(gate, ["export"]);
    const backup = scratch.write("counts.json", Buffer.from(`\ufeff${stdout.replaceAll("\n", "\r\n")}`, "utf16le"));
    gate.origin.intercept = ({ method }) => (method === "DELETE" ? { status: 204 } : undefined);
    expect(await gate.status(ADMIN_TOKEN, "/api/v1/projects/secret", { method: "DELETE" })).toBe(204);
    await expect.poll(() => popular("secret"), EVENTUALLY).toEqual([]);
    expect([(await states()).secret, await ask(["secret"], "s")]).toEqual(["never built", []]);
    for (const _ of [1, 2])
      expect(await command(gate, ["import", backup])).toMatchObject({ code: 0, stdout: "Restored 1 counts.\n" });
    await publish(gate, { secret: { full: { struck: 1 } } });
    await expect.poll(() => ask(["secret"], "s"), EVENTUALLY).toEqual(["struck=401"]);
  });

  test("are read from a running OpenGrok, and what cannot be restored is named", async () => {
    const origin = await serve(({ url, headers }) => {
      if (headers.authorization !== "Bearer its-token") return { status: 401 };
      return json(url.endsWith("/projects") ? ["pub", "gone"] : url.includes("field=full") ? [{ other: 3 }] : []);
    });
    const run = (ORIGIN_TOKEN) => command(gate, ["import", "--from-origin", `${origin.base}/source`], { ORIGIN_TOKEN });
    const [refused, done] = [await run("wrong"), await run("its-token")];
    await origin.close();
    expect(refused.stderr).toMatch(/refused ORIGIN_TOKEN/);
    expect(done).toMatchObject({ code: 1, stderr: 'Left out 1: the gate knows no project "gone".\n' });
    expect(await popular("pub")).toEqual([{ other: 3 }]);
  });

  test("are exported whole, past one page", async () => {
    const api = new SuggestApi(gate.admin);
    const counts = Array.from({ length: 5200 }, (_, i) => ({
      field: i < 100 ? "defs" : "refs",
      term: `t${1e4 + i}`,
      count: 1,
    }));
    await api.restoreCounts("odd name é", counts);
    expect(await api.counts("odd name é")).toEqual(counts);
  });

  test("in a file with a negative one are refused with its place", async () => {
    const file = scratch.write("bad.json", '[{"project":"pub","field":"full","token":"a","increment":-1}]');
    expect((await command(gate, ["import", file])).stderr).toMatch(/counts\[0\]\.increment: cannot be negative/);
  });
});
