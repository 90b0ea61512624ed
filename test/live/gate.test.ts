// The gate before a real OpenGrok. The policy is made to fit whichever projects it has: see docs/testing.md.
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { Parser } from "htmlparser2";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { parse } from "yaml";
import { GroupTree } from "../../src/policy/groups.ts";
import { CHROMIUM, openBrowser } from "../support/browser.ts";
import { grokgate, scratchFolder } from "../support/cli.ts";
import { ADMIN_TOKEN, jwtUser, startGateBefore, whitelist } from "../support/gate.ts";
import { saySkipped } from "../support/programs.ts";

const { ORIGIN_TOKEN, OPENGROK_JAR, OPENGROK_JAVA = "java" } = process.env;
const ORIGIN = process.env.OPENGROK_URL?.replace(/\/$/, "");
if (!ORIGIN || !ORIGIN_TOKEN)
  throw new Error("Set OPENGROK_URL to a running OpenGrok, and ORIGIN_TOKEN to one of its API tokens.");
if (!OPENGROK_JAR) {
  saySkipped(
    "the real indexer's calls through the gate, and the import of what it writes",
    "Set OPENGROK_JAR to the path of opengrok.jar, on OpenGrok's host",
  );
}

const [LEAD, DEVELOPER, CONTRACTOR] = ["lead", "developer", "contractor"].map((name) => `${name}@example.com`);
const PAGES_MAX = Number(process.env.CRAWL_MAX || 3000);
if (!Number.isSafeInteger(PAGES_MAX) || PAGES_MAX < 1) throw new Error("CRAWL_MAX must be a number of addresses.");
const COMMON_WORDS = "int OR the OR import OR return";

const direct = (path, init = {}) =>
  fetch(ORIGIN + path, {
    redirect: "manual",
    ...init,
    headers: { authorization: `Bearer ${ORIGIN_TOKEN}`, ...init.headers },
  });
const encode = (path) => path.split("/").map(encodeURIComponent).join("/");
async function pathsFound(query) {
  const response = await direct(`/api/v1/search?${new URLSearchParams({ maxresults: "1000", ...query })}`);
  return response.ok ? Object.keys((await response.json()).results) : [];
}

let gate;
let catalogue;
/** By account: the names that it may open, and the words that it must never be shown. */
const rights = {};
/** A file with two revisions in a project that is open to all, and a word from it. */
let sample;

/** Words of a project that the origin finds nowhere else. */
async function ownTerms({ name, path }) {
  const [file] = await pathsFound({ projects: name, full: COMMON_WORDS });
  const words = file ? (await (await direct(`/raw${encode(file)}`)).text()).match(/[A-Za-z_]{8,}/g) : [];
  const terms = [];
  for (const word of [...new Set(words)].slice(0, 20)) {
    if ((await pathsFound({ full: word })).every((found) => found.startsWith(`${path}/`))) terms.push(word);
  }
  return terms;
}

async function findSample(projects) {
  for (const { name } of projects) {
    for (const path of await pathsFound({ projects: name, full: COMMON_WORDS })) {
      const history = await direct(`/api/v1/history?path=${encodeURIComponent(path)}`);
      if (!/^[\w/.-]+$/.test(path) || history.status !== 200 || (await history.json()).entries.length < 2) continue;
      return { name, path, word: (await (await direct(`/raw${path}`)).text()).match(/[A-Za-z_]{3,}/)[0] };
    }
  }
  throw new Error("No project that stays open has a file with two revisions.");
}

beforeAll(async () => {
  gate = await startGateBefore(ORIGIN, ORIGIN_TOKEN);
  ({ catalogue } = await gate.refreshCatalogue());
  const projects = catalogue.projects.filter(({ indexed }) => indexed);
  const tree = new GroupTree(catalogue.groups);
  const group = catalogue.groups.find(
    ({ name, parent }) => parent && projects.some((p) => tree.coversProject(name, p.name)),
  )?.name;
  const inGroup = projects.filter(({ name }) => group && tree.coversProject(group, name));
  const lone = projects.findLast(
    (project) => !inGroup.includes(project) && tree.directGroupsOf(project.name).length === 0,
  );
  if (!group || !lone || projects.length < inGroup.length + 3)
    throw new Error("OpenGrok needs a subgroup with projects, and three projects outside it, one of them in no group.");

  const stack = [
    jwtUser(gate.issuer, { cookie: "sso" }),
    whitelist("a", { forProjects: [lone.name] }),
    whitelist("b", { forGroups: [group] }),
  ];
  const ancestors = tree.reachOf(group).groups;
  await gate.push(stack, { a: LEAD, b: `${LEAD}\n${DEVELOPER}` });
  for (const [account, closed] of [
    [LEAD, []],
    [DEVELOPER, [lone]],
    [CONTRACTOR, [lone, ...inGroup]],
  ]) {
    const terms = (await Promise.all(closed.map(ownTerms))).flat();
    const words = [...closed.map(({ name }) => name), ...terms, ...(account === CONTRACTOR ? [group] : [])];
    rights[account] = { open: projects.filter((project) => !closed.includes(project)), closed, terms, words };
  }
  const isListed = ({ name }) => !tree.directGroupsOf(name).some((own) => ancestors.includes(own));
  sample = await findSample(rights[CONTRACTOR].open.filter(isListed));
}, 300_000);
afterAll(() => gate?.close());

function linksIn(text, base) {
  const links = [];
  const add = (link) => links.push(URL.parse(link, base));
  const revisions = [];
  new Parser({
    onopentag(_, { href, src, "data-revision-path": revision }) {
      if (href ?? src) add(href ?? src);
      if (revision && !revisions.includes(revision)) revisions.push(revision);
    },
  }).end(text);
  // The history page leads to diffs by a form.
  if (revisions.length > 1)
    add(
      `${base.pathname.replace("/history/", "/diff/")}?${new URLSearchParams({ r1: revisions[1], r2: revisions[0] })}`,
    );
  return links
    .filter((link) => link?.href.startsWith(`${gate.url}/`))
    .map(({ href }) => href.replace(/#.*/s, "").slice(gate.url.length));
}

it.each([LEAD, DEVELOPER, CONTRACTOR])(
  "%s can follow every link, and meets no forbidden name or term",
  { timeout: Math.min(Math.max(900_000, PAGES_MAX * 300), 2 ** 31 - 1) },
  async (account) => {
    const { open, closed, terms, words } = rights[account];
    const common = `full=${sample.word}`;
    const queue = new Set([
      "/",
      "/xref/",
      "/help.jsp",
      "/settings.jsp",
      `/search?${common}&searchall=true&n=2`,
      `/search?full=${sample.word}x&searchall=true`,
    ]);
    for (const path of [
      `search?${common}`,
      "projects",
      "suggest/config",
      `history?path=${sample.path}`,
      `annotation?path=${sample.path}`,
    ])
      queue.add(`/api/v1/${path}`);
    for (const { name } of closed)
      queue.add(`/search?${common}&project=${sample.name},${encodeURIComponent(name)}&xrd=1`);
    for (const { path } of open) queue.add(`/xref${encode(path)}/`);
    const [leaks, broken, routes] = [[], [], new Set()];
    const cookies = new Map();
    let count = 0;
    for (const path of queue) {
      if (++count > PAGES_MAX) break;
      const { status, headers, text } = await gate.get(account, path, {
        headers: { cookie: [...cookies.values()].join("; ") },
      });
      for (const line of headers["set-cookie"] ?? []) cookies.set(line.split("=")[0], line.split(";")[0]);
      const whole = JSON.stringify(headers) + text;
      leaks.push(
        ...words
          .filter((word) => [word, encodeURIComponent(word)].some((form) => whole.includes(form)))
          .map((word) => `${word} in ${path}`),
      );
      // OpenGrok writes some links that it cannot follow itself.
      if (status >= 400 && (await direct(path)).status < 400) broken.push(`${status} ${path}`);
      if (status === 200) routes.add(path.split(/[/?]/)[1]);
      const base = new URL(gate.url + path);
      const next = headers.location
        ? linksIn(`<a href="${headers.location}">`, base)
        : /html/.test(headers["content-type"]) && !headers["content-security-policy"]
          ? linksIn(text, base)
          : [];
      for (const link of next) queue.add(link);
    }
    console.log(
      `${account}: ${Math.min(count, PAGES_MAX)} of ${queue.size} addresses, against ${words.length} forbidden words`,
    );
    expect({ leaks, broken }).toEqual({ leaks: [], broken: [] });
    expect(queue.size, "The crawl stopped with addresses unread. Raise CRAWL_MAX").toBeLessThanOrEqual(PAGES_MAX);
    expect([...routes]).toEqual(
      expect.arrayContaining(["xref", "history", "raw", "download", "diff", "rss", "search", "s", "opensearch", "js"]),
    );

    expect(terms.length > 0).toBe(closed.length > 0);
    for (const term of terms) {
      const found = async (who) => (await gate.get(who, `/api/v1/search?full=${term}`)).json().resultCount > 0;
      expect([await found(account), await found(LEAD)]).toEqual([false, true]);
    }
    for (const { path } of closed) expect(await gate.status(account, `/xref${encode(path)}/`)).toBe(403);
  },
);

it("shows none of the origin's own notices, whose tags name hidden projects", async () => {
  const hidden = rights[CONTRACTOR].closed[0].name;
  const message = { tags: ["main", sample.name, hidden], text: "A notice", duration: "PT1M" };
  const posted = await direct("/api/v1/messages", {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify(message),
  });
  // An origin that takes no messages is trusted to show none, so that is what has to hold there.
  expect(posted.status).toBe(catalogue.takesNoMessages ? 500 : 201);
  for (const path of [
    "/",
    `/xref${sample.path.replace(/[^/]*$/, "")}`,
    `/search?full=${sample.word}&project=${sample.name}&xrd=1`,
  ]) {
    expect((await (await direct(path)).text()).includes("data-messages")).toBe(!catalogue.takesNoMessages);
    const { status, text } = await gate.get(CONTRACTOR, path);
    expect([status, text.includes(hidden), text.includes("data-messages")], path).toEqual([200, false, false]);
  }
  await direct("/api/v1/messages?tag=main", { method: "DELETE" });
});

it("agrees with the origin on who is in which group, and imports its configuration", async () => {
  const tree = new GroupTree(catalogue.groups);
  for (const { name } of catalogue.groups) {
    const ours = catalogue.projects
      .filter((project) => tree.coversProject(name, project.name))
      .map((project) => project.name);
    expect(ours).toEqual(
      (await (await direct(`/api/v1/groups/${encodeURIComponent(name)}/allprojects`)).json()).sort(),
    );
  }
  const folder = scratchFolder();
  const { stdout, stderr } = await grokgate([
    "import",
    folder.write("configuration.xml", (await gate.get(ADMIN_TOKEN, "/api/v1/configuration")).text),
  ]);
  expect(stdout + stderr).not.toContain(ORIGIN_TOKEN);
  expect(parse(stdout).groups.map(({ name }) => name)).toEqual(tree.childrenOf(undefined).map(({ name }) => name));
  expect((await grokgate(["check", folder.write("grokgate.yml", stdout)])).code).toBe(0);
  folder.remove();
});

// It runs on the origin's own folders, so the tests have to be on its host.
it.runIf(OPENGROK_JAR)(
  "lets the real indexer send its configuration and mark projects indexed",
  async () => {
    const folder = scratchFolder();
    const { token } = await gate.admin.call("POST", "/tokens", {
      name: "indexer",
      kind: "service",
      scopes: ["origin-admin"],
    });
    const configuration = folder.write("configuration.xml", (await gate.get(token, "/api/v1/configuration")).text);
    const args = [
      "-jar",
      OPENGROK_JAR,
      "-R",
      configuration,
      "-U",
      gate.url,
      "--token",
      `@${folder.write("token", token)}`,
    ];
    const { stderr } = await promisify(execFile)(OPENGROK_JAVA, args, { maxBuffer: 1 << 26 });
    folder.remove();
    expect(stderr).not.toContain("SEVERE");
    const changes = (await gate.admin.call("GET", "/audit?who=service:indexer&limit=1000")).entries;
    // The indexer misspells names that hold a space, and the origin answers those with 404.
    expect(changes.filter(({ result }) => result >= 400 && result !== 404)).toEqual([]);
    expect(changes.map(({ what }) => what.replace(/ .*\/v1/, " "))).toContain("PUT /configuration");
  },
  300_000,
);

it.runIf(OPENGROK_JAR)("imports a stack as the real indexer writes it, and decides by it", async () => {
  const folder = scratchFolder();
  const set = (name, value) => `<void property="${name}"><string>${value}</string></void>`;
  const entry = (type, ...parts) =>
    `<void method="add"><object class="org.opengrok.indexer.authorization.Authorization${type}">${parts.join("")}</object></void>`;
  const plugin = (name, flag, more = "") =>
    entry("Plugin", set("name", `opengrok.auth.plugin.${name}`), set("flag", flag), more);
  const closed = entry(
    "Stack",
    set("flag", "REQUIRED"),
    set("forProjects", "b"),
    set("forProjects", "c"),
    plugin("FalsePlugin", "REQUIRED"),
  );
  const stack = `<void property="pluginStack">${plugin("TruePlugin", "SUFFICIENT", set("forProjects", "c"))}${closed}</void>`;
  const typed = folder.write(
    "typed.xml",
    `<java><object class="org.opengrok.indexer.configuration.Configuration">${stack}</object></java>`,
  );
  for (const name of ["src/a/f", "src/b/f", "src/c/f", "data/f"]) folder.write(name, "text");
  const args = ["-jar", OPENGROK_JAR, "-R", typed, "-s", "src", "-d", "data", "-P", "-n", "-W", "written.xml"];
  await promisify(execFile)(OPENGROK_JAVA, args, { cwd: folder.path });
  const here = (...command) => grokgate(command, { cwd: folder.path });
  folder.write("grokgate.yml", (await here("import", "written.xml")).stdout);
  expect((await here("check", "--catalogue", "written.xml")).stderr).toContain("open to anonymous users: a, c.");
  folder.remove();
});

describe.skipIf(!CHROMIUM)("in Chromium", () => {
  it("a person picks projects, searches, opens a file, and reads its history, annotation and a diff", async () => {
    const page = await openBrowser();
    await page
      .context()
      .addCookies([{ name: "sso", value: await gate.bearer(CONTRACTOR), url: new URL(gate.url).origin }]);
    const failures = [];
    page.on(
      "response",
      (response) => response.status() >= 400 && failures.push(`${response.status()} ${response.url()}`),
    );
    const expectClean = async () => {
      await page.waitForLoadState();
      const content = await page.content();
      expect(rights[CONTRACTOR].words.filter((word) => content.includes(word))).toEqual([]);
    };

    await page.goto(`${gate.url}/`);
    await page.locator("#ptbl .sol-input-container input").click();
    await page.locator(`.sol-checkbox[name=project][value="${sample.name}"]`).first().check();
    await expectClean();
    await page.keyboard.press("Escape");
    await page.fill("#full", `${sample.word} OR ${COMMON_WORDS}`);
    await page.press("#full", "Enter");
    await page.waitForURL(/\/search\?/);
    expect(await page.locator("#project option[selected]").allTextContents()).toEqual([sample.name]);

    await page.getByRole("button", { name: "select all" }).click();
    await page.press("#full", "Enter");
    await page.waitForURL(/searchall=true/);
    await expectClean();

    await page.fill("#path", `"${sample.path}"`);
    await page.press("#path", "Enter");
    await page.waitForURL(/[?&]path=[^&]|\/xref\//);
    if (!page.url().includes("/xref/")) await page.locator(`td.f a[href$="${sample.path}"]`).click();
    await page.waitForSelector("#src");
    await page.locator("#bar").getByRole("link", { name: "Annotate" }).click();
    await page.waitForSelector(".blame");
    await page.locator("#bar").getByRole("link", { name: "History" }).click();
    await page.getByRole("button", { name: "Compare" }).click();
    await page.waitForSelector("#difftable");
    await page.getByRole("link", { name: "udiff" }).click();
    await page.waitForURL(/format=u/);
    await page.waitForSelector("#difftable");
    await expectClean();
    expect({ failures, errors: page.errors }).toEqual({ failures: [], errors: [] });
  });
});
