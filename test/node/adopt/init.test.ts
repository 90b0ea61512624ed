import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { readWranglerFile } from "../../../src/host/site/wrangler-file.ts";
import { grokgate, ROOT, scratchFolder } from "../../support/cli.ts";

function emptyFolder() {
  const folder = scratchFolder();
  onTestFinished(folder.remove);
  return {
    ...folder,
    run: (...args) => grokgate(args, { cwd: folder.path }),
    read: (name) => readFileSync(join(folder.path, name), "utf8"),
    config: () => readWranglerFile(join(folder.path, "wrangler.toml")),
  };
}

it("writes, without flags, the package's own bindings with no public address", async () => {
  const site = emptyFolder();
  expect(await site.run("init")).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("install it in this folder"),
  });
  const { kv_namespaces, durable_objects, migrations, triggers } = readWranglerFile(join(ROOT, "wrangler.toml"));
  const closed = { workers_dev: false, preview_urls: false, routes: undefined };
  expect(site.config()).toMatchObject({ kv_namespaces, durable_objects, migrations, triggers, ...closed });
  expect(site.config().vars).toEqual({ ORIGIN_URL: "" });
});

it("puts its flags in the configuration, as text", async () => {
  const site = emptyFolder();
  const origin = 'https://og.example.com/$&"';
  await site.run("init", "--name=code", `--origin=${origin}`, "--hostname=src.example.org", "--location-hint=weur");
  expect(site.config()).toMatchObject({
    name: "code",
    routes: [{ pattern: "src.example.org", custom_domain: true }],
    vars: { ORIGIN_URL: origin, OBJECT_LOCATION_HINT: "weur" },
  });
});

it("overwrites nothing, and does not drop a flag in silence", async () => {
  const site = emptyFolder();
  for (const name of ["grokgate.yml", "wrangler.toml"]) site.write(name, "mine");
  expect(await site.run("init", "--jurisdiction=eu")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("no effect"),
  });
  expect((await site.run("init")).stdout).toMatch(/wrote +worker\.ts\nkept +grokgate\.yml/);
  expect([site.read("grokgate.yml"), site.read("wrangler.toml")]).toEqual(["mine", "mine"]);
});

it.each([
  "--jurisdiction=mars",
  "--location-hint=eu",
  "--name=A b",
  "--hostname=https://x.y",
  "--origin=https://u:p@x/",
])("refuses %s before it writes", async (flag) => {
  const site = emptyFolder();
  expect([(await site.run("init", flag)).code, readdirSync(site.path)]).toEqual([2, []]);
});

it("leaves to the owner the values that an upgrade would have to change", async () => {
  const site = emptyFolder();
  await site.run("init");
  const edited = site
    .read("wrangler.toml")
    .replace("* * * * *", "0 * * * *")
    .replace(/\d{4}-\d\d-\d\d/, "2025-01-01");
  site.write("wrangler.toml", edited);
  const { code, stderr } = await site.run("upgrade");
  expect([code, stderr]).toEqual([
    1,
    expect.stringMatching(/Raise compatibility_date.*\nAdd "\* \* \* \* \*" to crons/),
  ]);
  expect(site.read("wrangler.toml")).toBe(edited);
});
