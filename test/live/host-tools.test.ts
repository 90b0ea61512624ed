// Runs on the OpenGrok host, as a user who can write its source and data roots. docs/host-tools.md lists the variables.
import { cpSync, existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { site } from "../node/host/support.ts";
import { ADMIN_TOKEN, jwtUser, startGateBefore, U1 } from "../support/gate.ts";

const { OPENGROK_URL, ORIGIN_TOKEN, OPENGROK_JAR, OPENGROK_JAVA = "java" } = process.env;
const isSetUp = OPENGROK_URL && ORIGIN_TOKEN && OPENGROK_JAR;
if (!isSetUp) {
  process.stderr.write(
    "Skipping the host tools' live tests. Set OPENGROK_URL, ORIGIN_TOKEN and OPENGROK_JAR (the path of opengrok.jar).\n",
  );
}

const env = { PATH: `{{root}}/bin:${process.env.PATH}`, LC_ALL: "C.UTF-8" };
const java = ["-j", OPENGROK_JAVA, "-a", OPENGROK_JAR];

async function ask(path, { method = "GET", url = OPENGROK_URL, token = ORIGIN_TOKEN } = {}) {
  const response = await fetch(`${url}/api/v1/${path}`, { method, headers: { authorization: `Bearer ${token}` } });
  return response.text();
}

/** The wiki's pipeline: banner, mirror, reindex, banner off. */
function pipeline(token) {
  const headers = ["-H", "@{{root}}/etc/headers", "--api_timeout", "60", "-U", "%URL%"];
  const indexer = ["-U", "%URL%", "--token", token, "-H", "%PROJECT%"];
  const logging = ["-t", "{{root}}/etc/logging", "-p", "%NAME%", "-d", "{{root}}/log/%PROJECT%"];
  const data = { cssClass: "info", duration: "PT5M", tags: ["%PROJECT%"], text: "refreshing" };
  const post = [{ call: { uri: "%URL%/api/v1/messages", method: "POST", data } }];
  const clear = [{ call: { uri: "%URL%/api/v1/messages?tag=%PROJECT%", method: "DELETE", data: "" } }];
  const mirror = { command: { args: ["opengrok-mirror", ...headers, "-I", "%PROJECT%"] } };
  const reindex = {
    command: {
      args: ["opengrok-reindex-project", ...java, ...headers, ...logging, "-P", "%PROJECT%", "--", ...indexer],
    },
  };
  return JSON.stringify({ commands: [...post, mirror, reindex, ...clear], cleanup: clear });
}

async function addSyncSearchDelete({ url, token, project, reader }) {
  const box = await site({
    repos: [{ path: "new", scm: "git" }],
    files: {
      "etc/configuration.xml": "<old/>",
      "etc/headers": `Authorization: Bearer ${token}\n`,
      "etc/logging":
        "handlers = java.util.logging.FileHandler\njava.util.logging.FileHandler.pattern = {{root}}/log/%NAME%/index.log\n",
      "etc/sync.json": pipeline(token),
    },
  });
  const tool = async (name, ...args) => {
    const argv = [`opengrok-${name}`, "-U", url, "-H", "@etc/headers", "--api_timeout", "60", "--json", ...args];
    const { exit, stdout, stderr } = await box.start({ argv, env }).outcome;
    expect({ exit, stderr }, stdout).toEqual({ exit: 0, stderr: "" });
    return JSON.parse(stdout).projects[0].status;
  };
  const sync = () => tool("sync", "-c", "etc/sync.json", `-P=${project}`);
  const projects = async () => JSON.parse(await ask("projects"));
  const sources = join(await ask("configuration/sourceRoot"), project);
  cpSync(box.path("src/new"), sources, { recursive: true, errorOnExist: true, force: false });
  onTestFinished(async () => {
    if ((await projects()).includes(project))
      await ask(`projects/${encodeURIComponent(project)}`, { method: "DELETE" });
    rmSync(sources, { recursive: true, force: true });
  });

  expect(await tool("projadm", "-b", ".", `-a=${project}`)).toBe("added");
  expect(box.read("etc/configuration.xml")).toContain(project.slice(-6));
  expect(await sync()).toBe("synced");
  expect(box.has(`log/${project}/index.log`)).toBe(true);
  expect(await sync()).toBe("unchanged");

  const word = `fresh${Date.now()}`;
  await box.upstreams.get("new").commit(word);
  expect(await sync()).toBe("synced");
  const search = async () =>
    JSON.parse(await ask(`search?${new URLSearchParams({ full: word, projects: project })}`, { url, token: reader }));
  await vi.waitFor(async () => expect(Object.keys((await search()).results)).toEqual([`/${project}/f.txt`]), 30_000);
  expect(await ask(`messages?${new URLSearchParams({ tag: project })}`)).toBe("[]");

  expect(await tool("projadm", "-b", ".", `-d=${project}`)).toBe("deleted");
  expect(await projects()).not.toContain(project);
  expect(existsSync(sources)).toBe(false);
  expect(box.read("etc/configuration.xml")).not.toContain(project.slice(-6));
}

const unique = (name) => `${name}${crypto.randomUUID().slice(0, 6)}`;

describe.skipIf(!isSetUp)("the host tools with the real indexer and web app", () => {
  it.each(["live-", `-größe "50%" it's `])("add, sync, find and delete a project named like %j", (name) =>
    addSyncSearchDelete({ url: OPENGROK_URL, token: ORIGIN_TOKEN, project: unique(name), reader: ORIGIN_TOKEN }),
  );

  it("add, sync, find and delete a project through the gate", async () => {
    const gate = await startGateBefore(OPENGROK_URL, ORIGIN_TOKEN);
    onTestFinished(() => gate.close());
    await gate.push([jwtUser(gate.issuer)]);
    await addSyncSearchDelete({
      url: gate.url,
      token: ADMIN_TOKEN,
      project: unique("gated-"),
      reader: await gate.bearer(U1),
    });
  });

  it("make a group, and merge it into the saved configuration", async () => {
    const box = await site({ files: { "etc/configuration.xml": "<old/>" } });
    const run = async (...argv) => expect(await box.start({ argv, env }).outcome).toMatchObject({ exit: 0 });
    await run("opengrok-groups", ...java, "--", "-n", "made-here", "-r", "x.*", "-o", "etc/read-only.xml");
    const merge = ["-R", "etc/read-only.xml", "-j", OPENGROK_JAR, "--java", OPENGROK_JAVA];
    await run(
      "opengrok-projadm",
      "-U",
      OPENGROK_URL,
      "-H",
      `Authorization: Bearer ${ORIGIN_TOKEN}`,
      "-b",
      ".",
      "-r",
      ...merge,
    );
    expect(box.read("etc/configuration.xml")).toContain("<string>made-here</string>");
    expect(box.read("etc/configuration.xml")).toContain(await ask("configuration/sourceRoot"));
  });
});
