import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, it } from "vitest";
import { parsePool } from "../../src/policy/ldap/config.ts";
import { grokgate, ROOT } from "../support/cli.ts";
import { check } from "../support/policy.ts";

const PAGES = [
  "README.md",
  ...readdirSync(join(ROOT, "docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];
const read = (page) => readFileSync(join(ROOT, page), "utf8");
const blocks = (page, start) =>
  [...read(page).matchAll(/^```yaml\n(.*?)^```/gms)].map(([, text]) => text).filter((text) => start.test(text));

const POOL = blocks("docs/ldap.md", /^servers:/)[0];
const policies = PAGES.flatMap((page) =>
  blocks(page, /^version: 1\n(.|\n)*^pluginStack:/m).map((text) => [page, text]),
);

it.each(policies)("the policy in %s is valid, and passes its own tests", async (_, text) => {
  const files = new Proxy(
    {},
    { has: () => true, get: (_, path) => (/\.ya?ml$/.test(String(path)) ? POOL : "lead@example.com") },
  );
  const secrets = new Proxy({}, { get: () => "a-secret-that-is-long-enough" });
  expect((await check(text, { files, secrets })).errors).toEqual([]);
});

it("the LDAP example loads", () => {
  expect(parsePool("ldap.yml", POOL).servers).toHaveLength(2);
});

it.each(PAGES)("every link in %s leads somewhere", (page) => {
  const anchorsOf = (file) =>
    [...read(file).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const broken = [...read(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].filter(([, path, anchor]) => {
    const file = path ? join(dirname(page), path) : page;
    return !existsSync(join(ROOT, file)) || (anchor && !anchorsOf(file).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});

it("every command line in the docs names a command and flags that exist", async () => {
  const lines = PAGES.flatMap((page) => [...read(page).matchAll(/(?:^\s*|`|npx )grokgate ([a-z-]+)([^`\n|#>]*)/gm)]);
  const wrong = [];
  for (const [command, uses] of Map.groupBy(lines, ([, name]) => name)) {
    const { code, stdout } = await grokgate([command, "--help"]);
    const flags = uses.flatMap(([, , rest]) => rest.replace(/ -- .*/, "").match(/(?<= )--[\w-]+/g) ?? []);
    wrong.push(
      ...(code === 0 ? flags.filter((flag) => !stdout.includes(flag)) : [""]).map((flag) => `${command} ${flag}`),
    );
  }
  expect([lines.length > 20, wrong]).toEqual([true, []]);
});
