import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { tomcatPath } from "../../../scripts/demo/origin/tomcat.ts";
import { SHARED_CASES } from "../../support/cli.ts";
import { ADMIN_TOKEN, jwtUser, send, startGate, twoProjects, U1, U2, whitelist } from "../../support/gate.ts";

const ODD_NAMES = [
  "a b.c",
  "a+b.c",
  "100%.c",
  "a#b.c",
  "a;b.c",
  "a?b.c",
  "café.c",
  "日本語.c",
  "%2e%2e",
  "a@b,c=d:e.c",
  "[1].c",
  "page.jsp",
  "...",
];
const BIG = "0123456789abcdef\n".repeat(200_000);

let gate;
beforeAll(async () => {
  const world = twoProjects();
  Object.assign(world.projects[0].files, Object.fromEntries(ODD_NAMES.map((name) => [name, `in ${name}`])), {
    "x.html": "<script>alert(1)</script>",
    "big.txt": BIG,
  });
  world.projects.push(
    { name: "alpha", files: { "a.c": "alpha" } },
    { name: "beta", files: { "a.c": "zebraKey" } },
    { name: "moved", path: "/elsewhere/deep", files: { "a.c": "moved" } },
    { name: "outer", files: { "own.c": "common", "dir/a.c": "common" } },
    { name: "inner", path: "/outer/inner", files: { "a.c": "zebraKey common" } },
    { name: "pub,secret", files: { "a.c": "common" } },
  );
  world.groups = [
    { name: "everything", pattern: "pub|secret" },
    { name: "hush", pattern: "secret", parent: "everything" },
  ];
  world.defaultProjects = ["secret"];
  gate = await startGate(world);
  await gate.push(
    { admins: [U1], pluginStack: [jwtUser(gate.issuer), whitelist("l", { forProjects: ["secret", "beta", "inner"] })] },
    { l: U1 },
  );
});
afterAll(() => gate.close());

async function expectRefused(who, path, status, init = {}) {
  const { result, seen } = await gate.watchOrigin(() => gate.get(who, path, init));
  expect([result.status, seen]).toEqual([status, []]);
  return result;
}

describe("refusals", () => {
  const IN_PROJECT = [
    "/xref/@/",
    "/xref/@/a.c",
    "/history/@/a.c",
    "/raw/@/a.c",
    "/download/@/a.c",
    "/more/@/a.c",
    "/rss/@/",
    "/diff/@/a.c",
  ];
  const BY_PARAMETER = ["file/content", "file/genre", "file/defs", "history", "annotation", "list"].map(
    (r) => `/api/v1/${r}?path=/@/a.c`,
  );
  const CROSS = [
    "/diff/pub/a.c?r1=/@/a.c%401a&r2=/pub/a.c%402b",
    "/diff/pub/a.c?r1=/pub/a.c%401a&r2=/@/a.c%402b&format=t&action=download",
  ];

  it.each([...IN_PROJECT, ...BY_PARAMETER, ...CROSS])(
    "%s is the same for a forbidden project and a missing one",
    async (path) => {
      for (const [who, status] of [
        [U2, 403],
        [undefined, 401],
      ]) {
        const [forbidden, missing] = [
          await expectRefused(who, path.replace("@", "secret"), status),
          await expectRefused(who, path.replace("@", "absent"), status),
        ];
        expect(forbidden.text.replace(/[\da-f]{12}/, "")).toBe(missing.text.replace(/[\da-f]{12}/, ""));
        expect(forbidden.headers["content-type"]).toContain(path.startsWith("/api") ? "json" : "html");
      }
    },
  );

  it("A6: puts every route in a class, and refuses the rest", async () => {
    await expectRefused(undefined, "/api/v1/search?full=x", 401);
    await expectRefused(U2, "/api/v1/file/content?path=/secret/a.c", 403);
    const unknown = [
      "/api/v1/novel",
      "/search.jsp?project=secret",
      "/list.jsp",
      "/menu.jspf",
      "/enoent",
      "/error",
      "/XREF/pub/",
      "/js/x.jsp",
      "/WEB-INF/web.xml",
    ];
    for (const path of unknown) await expectRefused(U1, path, 404);
    for (const path of [
      "/history/",
      "/raw/",
      "/rss/",
      "/more/",
      "/diff/",
      "/xref/loose.txt",
      "/xref/PUB/",
      "/xref/moved/",
    ])
      await expectRefused(U1, path, 403);
    expect((await send(gate.url, "/manager/html")).status).toBe(404);
  });

  it("takes no form POST, which could add parameters", async () => {
    const init = {
      method: "POST",
      headers: { "content-type": "application/x-www-form-urlencoded" },
      body: "project=secret",
    };
    expect((await expectRefused(U2, "/search?full=common", 405, init)).headers.allow).toBe("GET");
  });

  it.each([
    "/pub/../secret/a.c",
    "//secret/a.c",
    "/pub//a.c",
    "/pub/./a.c",
    "/pub\\..\\secret/a.c",
    "/pub/a%09.c",
    "/pub/a.c&path=/secret/a.c",
  ])("refuses the API path %s", async (path) => {
    await expectRefused(U2, `/api/v1/file/content?path=${path.replaceAll("\\", "%5C")}`, 400);
  });

  it.each(["secret/a.c@1a", "/pub/../secret/a.c@1a", "/pub/a.c"])("refuses the diff side %s", async (side) => {
    await expectRefused(U2, `/diff/pub/a.c?r1=${encodeURIComponent(side)}&r2=/pub/a.c@2b`, 400);
  });
});

describe("paths", () => {
  it("P1: judges and forwards one path", async () => {
    await expectRefused(U2, "/xref/pub/..%2fsecret/a.c", 400);
    await expectRefused(U2, "/xref/pub/..;/secret/a.c", 400);
    await expectRefused(U2, "/xref/secret/", 403, {
      headers: { "x-forwarded-uri": "/js/a.js", "x-original-url": "/js/a.js" },
    });
    const { seen } = await gate.watchOrigin(() =>
      gate.get(U2, "//%78ref//%70ub/a.c?r=1a&r=2b&project=secret&also=/secret"),
    );
    expect(seen.map(({ target }) => target)).toEqual(["/source/xref/pub/a.c?r=1a"]);
  });

  it.each(ODD_NAMES)("opens the file %s", async (name) => {
    const encoded = encodeURIComponent(name);
    const spellings = [encoded, encoded.replace(/%2B|%3B|%40|%2C|%3D|%3A/g, decodeURIComponent)];
    for (const spelling of spellings) expect((await gate.get(U2, `/raw/pub/${spelling}`)).text).toBe(`in ${name}`);
    expect((await gate.get(U2, `/api/v1/file/content?path=pub/${encoded}`)).text).toBe(`in ${name}`);
  });

  it("goes by a project's path, not its name", async () => {
    expect((await gate.get(U2, "/raw/elsewhere/deep/a.c")).text).toBe("moved");
    await expectRefused(U2, "/xref/elsewhere/", 403);
    expect((await gate.get(U2, "/")).text).toContain('href="/source/xref/elsewhere/deep"');
  });

  it("hides a closed project inside an open one", async () => {
    expect(await gate.status(U2, "/xref/outer/own.c")).toBe(200);
    const listing = await gate.get(U2, "/xref/outer/");
    expect([listing.text.includes("own.c"), listing.text.includes("inner")]).toEqual([true, false]);
    for (const path of ["/xref/outer/inner/a.c", "/history/outer/", "/rss/outer/", "/api/v1/list?path=/outer"])
      await expectRefused(U2, path, 403);
    expect((await gate.get(U2, "/api/v1/search?full=common&projects=outer")).json().resultCount).toBe(0);
    expect((await gate.get(U1, "/api/v1/search?full=common&projects=outer")).json().resultCount).toBe(3);
  });

  const recording = join(SHARED_CASES, "tomcat-paths.json");
  const rows = existsSync(recording) ? JSON.parse(readFileSync(recording, "utf8")) : [];
  const routedAs = ({ servletPath, pathInfo }) => `/source${servletPath}${pathInfo ?? ""}`.replace(/index\.jsp$/, "");

  describe.runIf(rows.length > 0)("on Tomcat's recorded readings", () => {
    it("the stand-in reads every target as Tomcat did", () => {
      for (const row of rows.filter(({ status }) => status !== 302)) {
        expect(tomcatPath(row.target), row.target).toBe(row.status === 400 ? undefined : routedAs(row));
      }
    });

    it("the gate refuses each target, or forwards one that Tomcat reads as an open project", async () => {
      let forwarded = 0;
      for (const { target, method, contentType, body } of rows) {
        const headers = {
          authorization: `Bearer ${await gate.bearer(U2)}`,
          ...(body && { "content-type": contentType, "content-length": body.length }),
        };
        const bytes = Buffer.from(target).toString("latin1").replace(" ", "%20");
        const { result, seen } = await gate.watchOrigin(() => send(gate.url, bytes, { method, headers, body }));
        expect(result.text, target).not.toContain("zebraKey");
        for (const request of seen) {
          const [, , route, project] = tomcatPath(request.target).split("/");
          if (project && route !== "api") expect(project, target).toBe("alpha");
          expect(new URL(request.target, gate.url).search + request.body, target).not.toContain("beta");
          forwarded++;
        }
      }
      expect(forwarded).toBeGreaterThan(15);
    });
  });
});

describe("what is served", () => {
  it("A5: names no hidden project, group or term", async () => {
    const paths = [
      "/",
      "/xref/",
      "/help.jsp",
      "/opensearch",
      "/api/v1/projects",
      "/xref/pub/gone.c",
      "/js/gone.js",
      "/api/v1/suggest/config",
    ];
    const queries = [
      "/api/v1/suggest?field=full&full=zeb&caret=3&projects%5B%5D=secret&projects%5B%5D=pub",
      "/search?full=common&searchall=true",
      "/search?full=(&project=pub",
    ];
    for (const path of [...paths, ...queries]) {
      const { text, headers } = await gate.get(U2, path);
      expect((text + JSON.stringify(headers)).replaceAll(/pub(,|%2C)secret/g, ""), path).not.toMatch(
        /secret|zebraKey|hush|beta|inner/,
      );
    }
    expect((await gate.get(U1, "/")).text).toMatch(/hush.*xref\/secret/s);
  });

  it("writes the picker for the user", async () => {
    const { text } = await gate.get(U2, "/help.jsp?project=pub&project=secret");
    expect(text).toContain(
      'size="7"><optgroup label="everything"><option value="pub" selected="selected">pub</option></optgroup><optgroup label="Other">',
    );
    expect(text).toContain('<option value="c">C</option>');
  });

  it.each([
    "/raw/pub/x.html",
    "/download/pub/x.html",
    "/api/v1/file/content?path=/pub/x.html",
    "/diff/pub/a.c?r1=/pub/a.c@1a&r2=/pub/a.c@2b&action=download",
  ])("sandboxes %s", async (path) => {
    expect((await gate.get(U2, path)).headers).toMatchObject({
      "content-security-policy": "sandbox",
      "x-content-type-options": "nosniff",
      "cache-control": expect.stringMatching(/^private, no-/),
    });
  });

  it("keeps pages out of caches, and static files in them", async () => {
    const { headers } = await gate.get(U2, "/history/pub/a.c");
    expect([headers["cache-control"], headers.etag]).toEqual(["private, no-store", undefined]);
    const style = await gate.get(undefined, "/default/style.css");
    expect([style.status, style.headers["cache-control"], style.headers["set-cookie"]]).toEqual([
      200,
      "max-age=31536000",
      undefined,
    ]);
  });

  it("takes the origin's notices out of pages of any size", async () => {
    gate.origin.world.messages = [{ tags: ["main", "pub", "secret"], text: "secret is down" }];
    for (const path of ["/", "/xref/pub/a.c", "/xref/pub/big.txt", "/search?full=common&project=pub"]) {
      expect((await gate.get(U2, path)).text.replaceAll(/pub(,|%2C)secret/g, ""), path).not.toMatch(
        /secret|data-messages/,
      );
    }
    expect((await gate.get(U2, "/xref/pub/big.txt")).text).toContain(BIG);
    gate.origin.world.messages = [];
  });

  it("goes on looking for notices while an origin that takes no more still holds one", async () => {
    Object.assign(gate.origin.world, { messageLimit: 0, messages: [{ tags: ["pub", "secret"], text: "old" }] });
    expect((await gate.refreshCatalogue()).catalogue.takesNoMessages).toBe(false);
    gate.origin.world.messages = [];
    expect((await gate.refreshCatalogue()).catalogue.takesNoMessages).toBe(true);
    gate.origin.world.messageLimit = 500;
    await gate.refreshCatalogue();
  });

  it("leaves the files of closed projects out of a change that spans a shared repository", async () => {
    const line = (path) => `\n<a class="h" href="/source/xref${path}?r=1a">${path}</a><br/>`;
    const historyOf = async (...files) => {
      gate.origin.intercept = ({ target }) =>
        target.includes("/history")
          ? {
              body: target.includes("/api/")
                ? JSON.stringify({ entries: [{ files }] })
                : `<div>${files.map(line).join("")}</div>`,
            }
          : undefined;
      const answers = await Promise.all(
        ["/history/pub/", "/api/v1/history?path=/pub&withFiles=true"].map((path) => gate.get(U2, path)),
      );
      gate.origin.intercept = undefined;
      return answers.map(({ text }) => text);
    };
    const plain = await historyOf("/alpha/a.c", "/pub/a.c");
    expect(await historyOf("/alpha/a.c", "/beta/a.c", "/loose.txt", "/pub/a.c", "/secret/a.c")).toEqual(plain);
    expect(plain).toEqual([expect.stringContaining("/alpha/a.c"), expect.stringContaining("/alpha/a.c")]);
  });

  it("rewrites the origin's own address", async () => {
    expect((await gate.get(U2, "/rss/pub/?also=/secret")).text).toContain(`<link>${gate.url}/history/pub#2b</link>`);
    expect((await gate.get(U2, "/opensearch?project=pub")).text).toContain(
      `template="${gate.url}/search?project=pub&amp;full={searchTerms}"`,
    );
    expect((await gate.get(U2, "/xref/pub")).headers.location).toBe("/source/xref/pub/");
    expect((await send(gate.url, "/")).headers.location).toBe("/source/");
  });

  it("sends the origin none of the user's headers but two cookies", async () => {
    const cookie = "OpenGrokProject=secret; CF_Authorization=x; JSESSIONID=ABC; OpenGrokSorting=fullpath";
    const headers = { cookie, "x-forwarded-user": U1, "if-none-match": 'W/"1"', origin: "https://elsewhere.example" };
    const { seen } = await gate.watchOrigin(() => gate.get(U2, "/xref/pub/a.c", { headers }));
    expect(seen[0].headers.cookie).toBe("JSESSIONID=ABC; OpenGrokSorting=fullpath");
    expect(Object.keys(seen[0].headers).filter((name) => /auth|forwarded|match|origin/.test(name))).toEqual([]);
  });
});

describe("search", () => {
  const searched = async (query, cookie = "") => {
    const { seen } = await gate.watchOrigin(() =>
      gate.get(U2, `/search?full=common&${query}`, { headers: { cookie } }),
    );
    return seen.map(({ target }) => new URL(target, gate.url).searchParams.getAll("project").join("&"));
  };

  it.each([
    ["project=pub,secret&project=alpha", "", ["alpha,pub"]],
    ["searchall=TRUE", "", ["alpha,moved,pub"]],
    ["group=everything&group=hush", "", ["pub"]],
    ["project=secret", "OpenGrokProject=secret%2Calpha", ["alpha"]],
    ["project=secret&nn=0", "OpenGrokProject=alpha", []],
    ["project=secret", "", []],
    ["project=%zz", "", []],
  ])("narrows %s with the cookie %j to %j", async (query, cookie, sent) => {
    expect(await searched(query, cookie)).toEqual(sent);
  });

  it("uses the default projects of those who may see them", async () => {
    expect((await gate.get(U1, "/search?full=zebraKey")).headers["set-cookie"]).toContainEqual(
      expect.stringMatching(/^OpenGrokProject=secret;/),
    );
  });

  it("discards an answer from projects that the origin chose by itself", async () => {
    gate.origin.world.projects[0].indexed = false;
    const { status, text } = await gate.get(U2, "/search?full=zebraKey&project=pub");
    gate.origin.world.projects[0].indexed = true;
    expect([status, /secret|zebra/.test(text)]).toEqual([502, false]);
  });

  it("narrows the API, answering an empty list itself", async () => {
    const paths = async (query) =>
      Object.keys((await gate.get(U2, `/api/v1/search?full=common${query}`)).json().results);
    expect(await paths("&projects=pub,alpha,secret")).toEqual(["/pub/a.c", "/pub/b.c"]);
    expect(await paths("")).toEqual(["/pub,secret/a.c", "/pub/a.c", "/pub/b.c"]);
    expect(await gate.watchOrigin(() => paths("&projects=secret"))).toEqual({ result: [], seen: [] });
  });

  it("shows why a query cannot be parsed, and no other failure of the origin's", async () => {
    expect(await gate.get(U2, "/search?full=(&project=pub")).toMatchObject({
      status: 400,
      text: expect.stringContaining("Unable to parse"),
    });
    gate.origin.intercept = () => ({ status: 500, body: "java.io.IOException: /data/index/secret" });
    const answers = await Promise.all(
      ["/search?full=a&project=pub", "/xref/pub/a.c", "/api/v1/search?full=a", "/"].map((p) => gate.get(U2, p)),
    );
    gate.origin.intercept = undefined;
    expect(answers.map(({ status, text }) => [status, /secret|java/.test(text)])).toEqual(Array(4).fill([500, false]));
  });

  it("passes on no redirect into a closed project", async () => {
    gate.origin.intercept = () => ({ status: 302, headers: { location: "/source/xref/secret/a.c" } });
    const { status, headers } = await gate.get(U2, "/search?full=a&project=pub");
    gate.origin.intercept = undefined;
    expect([status, headers.location]).toEqual([502, undefined]);
  });
});

describe("admin routes", () => {
  it.each([
    "GET /api/v1/configuration",
    "POST /api/v1/projects",
    "GET /api/v1/messages",
    "GET /api/v1/groups",
    "GET /metrics/prometheus",
  ])("%s opens to no sign-in, not even an admin's", async (route) => {
    const [method, path] = route.split(" ");
    await expectRefused(undefined, path, 401, { method });
    await expectRefused(U1, path, 403, { method });
    await expectRefused(gate.origin.token, path, 401, { method });
  });

  it("pass through with polling, and the catalogue follows", async () => {
    const finish = async (method, path, body = undefined) => {
      const started = await gate.get(ADMIN_TOKEN, path, { method, body });
      expect([started.status, started.headers.location.startsWith(`${gate.url}/api/v1/status/`)]).toEqual([202, true]);
      const poll = started.headers.location.slice(gate.url.length);
      return [
        await gate.status(ADMIN_TOKEN, poll),
        await gate.status(ADMIN_TOKEN, poll),
        await gate.status(ADMIN_TOKEN, poll, { method: "DELETE" }),
      ];
    };
    expect(await finish("POST", "/api/v1/projects", "a b%é")).toEqual([202, 201, 200]);
    await expect
      .poll(async () => (await gate.get(U2, "/api/v1/projects")).json(), { timeout: 8000 })
      .toContain("a b%é");
    expect((await gate.get(U2, "/api/v1/projects/indexed")).json()).not.toContain("a b%é");
    expect(await finish("PUT", `/api/v1/projects/${encodeURIComponent("a b%é")}/indexed`)).toEqual([202, 200, 200]);
    await expect
      .poll(async () => (await gate.get(U2, "/api/v1/projects/indexed")).json(), { timeout: 8000 })
      .toContain("a b%é");
    expect((await gate.get(ADMIN_TOKEN, "/api/v1/projects")).json()).toContain("secret");
  });

  it("take the admin token only as a bearer token, and it opens no project", async () => {
    await expectRefused(undefined, "/api/v1/configuration", 401, {
      headers: { authorization: `Basic ${btoa(`a:${ADMIN_TOKEN}`)}` },
    });
    await expectRefused(ADMIN_TOKEN, "/raw/pub/a.c", 403);
  });
});
