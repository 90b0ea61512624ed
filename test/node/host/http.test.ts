import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { describe, expect, it, onTestFinished } from "vitest";
import { WebApp } from "../../../src/host/opengrok/web-app.ts";
import { makeCall } from "../../../src/host/steps/call.ts";
import { basePatterns } from "../../../src/host/steps/substitute.ts";
import { createContext } from "../../../src/host/tools/context.ts";

/** `answer` gives a status, headers and a body, or nothing to leave the request waiting. */
async function serve(answer) {
  const seen = [];
  const server = createServer(async (request, response) => {
    const entry = {
      line: `${request.method} ${request.url}`,
      body: await text(request),
      token: request.headers.authorization,
    };
    seen.push(entry);
    const [status, headers, body] = answer(entry) ?? [];
    if (status) response.writeHead(status, headers).end(body);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  const uri = `http://127.0.0.1:${server.address().port}`;
  return { seen, uri, connection: { uri, headers: { authorization: "Bearer t" }, timeoutSeconds: 60, pollsMax: 3 } };
}

const context = (env = {}) => createContext({ env });
const post = ({ uri, connection }, data, headers = {}) =>
  makeCall(
    { kind: "call", uri: "%URL%/api/v1/messages", method: "POST", data, headers },
    basePatterns('a"&b', uri),
    connection,
    context(),
  );

describe("requests to the web app", () => {
  it.each([
    ["/services/T0/B0/hush?key=hush", "/services/..."],
    ["/hush-hush-hush-hush-hush", "/..."],
    ["/notify?key=hush", "/notify"],
    ["/source/api/v1/projects/a", "/source/api/v1/projects/a"],
  ])("are named without a webhook's secret: %s", async (path, shown) => {
    const { uri, connection } = await serve(() => [500]);
    const step = { kind: "call", uri: uri + path, method: "POST", data: null, headers: {} };
    await expect(makeCall(step, basePatterns("a", uri), connection, context())).rejects.toThrow(
      `POST ${uri}${shown} answered 500`,
    );
  });

  it("time out, on a reused connection too", async () => {
    const { connection } = await serve(({ line }) => (line.endsWith("projects/indexed") ? [200, {}, "[]"] : undefined));
    const shared = context();
    await new WebApp(connection, shared).indexedProjects();
    await expect(new WebApp({ ...connection, timeoutSeconds: 0.1 }, shared).isIndexed("a")).rejects.toThrow(
      "no answer in 0.1 s",
    );
  });

  it("never carry the token to another address, by redirect or by status URL", async () => {
    const other = await serve(() => [204]);
    const app = await serve(({ line }) => {
      if (line.includes("/status/")) return [204];
      return [line.startsWith("DELETE") ? 202 : 302, { location: `${other.uri}/status/1` }];
    });
    const webApp = new WebApp(app.connection, context());
    await expect(webApp.configuration()).rejects.toThrow("was redirected");
    await webApp.deleteProject("a");
    expect(app.seen.slice(-2).map(({ line }) => line)).toEqual(["GET /status/1", "DELETE /status/1"]);
    expect(other.seen).toEqual([]);
  });

  it("do not take a sign-in page for an answer", async () => {
    const webApp = new WebApp((await serve(() => [200, {}, "<!DOCTYPE html><html>"])).connection, context());
    for (const call of [() => webApp.configuration(), () => webApp.sourceRoot(), () => webApp.repositories("a")]) {
      await expect(call()).rejects.toThrow("OpenGrok's web app?");
    }
  });

  it("go through the environment's proxy, except to loopback", async () => {
    const [proxy, app] = [await serve(() => [200, {}, '["proxied"]']), await serve(() => [200, {}, '["direct"]'])];
    const viaProxy = context({ http_proxy: new URL(proxy.uri).host });
    expect(await new WebApp(app.connection, viaProxy).indexedProjects()).toEqual(["direct"]);
    const remote = { ...app.connection, uri: "http://opengrok.invalid" };
    expect(await new WebApp(remote, viaProxy).indexedProjects()).toEqual(["proxied"]);
  });
});

describe("a configured call", () => {
  it.each([
    [undefined, "x %PROJECT%", '"x a\\"&b"'],
    ["text/plain", "x %PROJECT%", 'x a"&b'],
    ["application/json; charset=utf-8", { tag: "%PROJECT%" }, '{"tag":"a\\"&b"}'],
    ["application/json; charset=utf-8", '{"tag":"%PROJECT%"}', '{"tag":"a\\"&b"}'],
    ["application/x-www-form-urlencoded", { tag: "%PROJECT%" }, "tag=a%22%26b"],
    [undefined, {}, ""],
  ])("of type %s sends %j as %s", async (type, data, body) => {
    const app = await serve(() => [201]);
    await post(app, data, type ? { "content-type": type } : {});
    expect(app.seen[0].body).toBe(body);
  });

  it("turns cssClass into messageLevel only when it is refused", async () => {
    const app = await serve(({ body }) => [body.includes("cssClass") ? 400 : 201]);
    await post(app, { cssClass: "warning", text: "x" });
    expect(app.seen.map(({ body }) => JSON.parse(body))).toEqual([
      { cssClass: "warning", text: "x" },
      { messageLevel: "warning", text: "x" },
    ]);
  });
});
