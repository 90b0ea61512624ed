// Where credentials go, and where they must not.
import { describe, expect, it, onTestFinished } from "vitest";
import { serve } from "../../../scripts/demo/serve.ts";
import { loadRunnerConfig } from "../../../src/host/runner/config.ts";
import { writeTokenFiles } from "../../../src/host/runner/steps.ts";
import { doJob } from "../../../src/host/runner/work.ts";
import { makeCall } from "../../../src/host/steps/call.ts";
import { createContext } from "../../../src/host/tools/context.ts";
import { grokgate, scratchFolder } from "../../support/cli.ts";

const ORIGIN_TOKEN = "the-token-of-the-origin";

/** Keeps the headers of each request by its path. */
async function listener(answer = () => "") {
  const seen = {};
  const server = await serve(({ url, headers }) => {
    seen[url] = headers;
    return { body: answer(url) };
  });
  onTestFinished(server.close);
  const authorizations = () => Object.fromEntries(Object.entries(seen).map(([url, own]) => [url, own.authorization]));
  return { base: server.base, seen, authorizations };
}

function runJob(settings, files) {
  const folder = scratchFolder();
  onTestFinished(folder.remove);
  for (const [name, content] of Object.entries(files)) folder.write(name, content);
  const env = { ORIGIN_TOKEN, TMPDIR: folder.path, GROKGATE_STATE_DIR: folder.path };
  const file = folder.write("runner.yml", { version: 1, state: ".", suggestions: false, ...settings });
  const config = loadRunnerConfig(file, env);
  writeTokenFiles(config, ORIGIN_TOKEN);
  const job = { lease: 1, run: "r", project: "a", work: { sync: true }, timeoutMs: 60_000 };
  return doJob(job, { config, env, secrets: [] }, new AbortController().signal, () => {});
}

describe("the runner's ORIGIN_TOKEN", () => {
  it("goes only with calls to OpenGrok that have no Authorization of their own", async () => {
    const [webApp, other] = [await listener(() => "false"), await listener()];
    const headers = { Authorization: "Bearer own" };
    const calls = [
      { uri: "%URL%/plain" },
      { uri: "%URL%/own", headers },
      { uri: `${webApp.base.replace("//", "//u:p@")}/user` },
      { uri: `${other.base}/plain` },
      { uri: `${other.base}/own`, headers },
    ];
    const result = await runJob(
      { opengrok: { url: webApp.base }, sync: "sync.yml" },
      { "sync.yml": { commands: calls.map((call) => ({ call })) } },
    );
    expect(result.outcome).toBe("synced");
    expect(other.authorizations()).toEqual({ "/plain": undefined, "/own": "Bearer own" });
    expect(webApp.authorizations()).toEqual({
      "/plain": `Bearer ${ORIGIN_TOKEN}`,
      "/own": "Bearer own",
      "/user": `Basic ${btoa("u:p")}`,
      "/api/v1/projects/a/property/indexed": `Bearer ${ORIGIN_TOKEN}`,
    });
  });

  it("does not follow the built-in mirror step's disabled_command to another host", async () => {
    const [webApp, other] = [await listener(() => "/src"), await listener()];
    const mirror = { disabled_command: { call: { uri: `${other.base}/hook` } }, projects: { a: { disabled: true } } };
    const result = await runJob(
      { opengrok: { url: webApp.base, lib: "." }, mirror: "mirror.yml" },
      { "opengrok.jar": "", "mirror.yml": mirror },
    );
    expect([result.outcome, other.authorizations()]).toEqual(["disabled", { "/hook": undefined }]);
    expect(webApp.authorizations()).toEqual({ "/api/v1/configuration/sourceRoot": `Bearer ${ORIGIN_TOKEN}` });
  });
});

function call(uri, webApp, env = {}) {
  const connection = { uri: webApp, headers: {}, timeoutSeconds: 60, pollsMax: 1 };
  const step = { kind: "call", uri, method: "GET", data: null, headers: {} };
  return makeCall(step, {}, connection, createContext({ env }));
}

describe.each([
  ["a command", async (env) => (await grokgate(["token", "list"], { env })).stderr],
  ["a call", (env) => call(`${env.GROKGATE_URL}/api/v1/messages`, env.GROKGATE_URL, env).then(() => "", String)],
])("the gate's credentials in %s", (_, send) => {
  const ENV = { GROKGATE_TOKEN: " token\n", CF_ACCESS_CLIENT_ID: "id\r\n", CF_ACCESS_CLIENT_SECRET: "secret\n" };

  it("are trimmed", async () => {
    const gate = await listener();
    await send({ ...ENV, GROKGATE_URL: gate.base });
    expect(Object.values(gate.seen)).toMatchObject([
      { authorization: "Bearer token", "cf-access-client-id": "id", "cf-access-client-secret": "secret" },
    ]);
  });

  it.each([
    [{ CF_ACCESS_CLIENT_SECRET: "hunter\n22" }, "CF_ACCESS_CLIENT_SECRET holds characters"],
    [{ GROKGATE_TOKEN: "hunter\n22" }, "GROKGATE_TOKEN holds characters"],
    [{ CF_ACCESS_CLIENT_ID: " " }, "set both"],
  ])("are refused, unquoted, with %j", async (change, why) => {
    const gate = await listener();
    const said = await send({ ...ENV, ...change, GROKGATE_URL: gate.base });
    expect([said, said.includes("hunter"), gate.seen]).toEqual([expect.stringContaining(why), false, {}]);
  });
});

it.each([
  ["hooks.example.com/services/T0/hunter22", "hooks.example.com/..."],
  ["hunter22@hooks.example.com", "hooks.example.com"],
  ["https://hooks example.com?key=hunter22", "https://hooks example.com/..."],
])("names no more of the bad address %s than its host", async (uri, shown) => {
  await expect(call(uri, "http://127.0.0.1")).rejects.toThrow(`the call's uri, ${shown}, is not`);
});

it("hides a secret that starts with a slash, and no path", () => {
  const paths = { TOKEN_FILE: "/no/such/file", GOOGLE_APPLICATION_CREDENTIALS: import.meta.filename };
  const { redactor } = createContext({ env: { API_SECRET: "/q3Zx9+kLm/0Aw==\n", ...paths } });
  const shown = Object.values(paths).join(" ");
  expect(redactor.clean(`/q3Zx9+kLm/0Aw== ${shown}`)).toBe(`*** ${shown}`);
});
