// The policy and LDAP files.
import * as fc from "fast-check";
import { expect } from "vitest";
import { parse, stringify } from "yaml";
import { ProblemsError } from "../../../src/lib/problems.ts";
import { parsePolicy } from "../../../src/policy/document.ts";
import { parsePool } from "../../../src/policy/ldap/config.ts";
import { catalogue, check, SIGNED_IN } from "../../support/policy.ts";
import { damaged, fuzz, position, soup, unlessRefused } from "./support.ts";

const LOADED_OR_REFUSED = ["loaded", "refused"];
const POOL = {
  servers: [{ url: "ldaps://ldap.invalid", username: "cn=gate", password: "POLICY_LDAP", readTimeout: 100 }],
  searchBase: "dc=example",
  hitLifetime: 1000,
  webHooks: { fail: { uri: "https://hooks.invalid/a", content: "down" } },
};
const POLICY = {
  version: 1,
  admins: ["ann"],
  groups: [{ name: "hush", pattern: "sec.*", subgroups: [{ name: "inner", pattern: "x" }] }],
  pluginStack: [
    SIGNED_IN,
    { plugin: "UserWhiteListPlugin", flag: "REQUIRED", forProjects: ["secret"], setup: { file: "list" } },
    {
      flag: "REQUIRED",
      forGroups: ["hush"],
      stack: [{ plugin: "ClaimPlugin", flag: "REQUIRED", setup: { claim: "groups", anyOf: ["eng"] } }],
    },
  ],
  tests: [{ user: "ann", claims: { groups: ["eng"] }, project: "pub", expect: "allow" }],
  suggester: { maxResults: 5, allowedFields: ["full"], rebuildCronConfig: "0 0 * * *" },
  sync: { runner: "https://runner.invalid", timeout: "4h", projects: { "p.*": { schedule: "off" } } },
};
const SOURCES = {
  files: { list: "ann" },
  secrets: { RUNNER_SECRET: "s".repeat(32) },
  known: catalogue(["pub", "secret"]),
};

const TOKEN = /[\w.*/@]+| +|./gs;
const PIECES = [
  ...String.raw`: - ? [ ] { } , # " ' | > &a *a <<: ! !!set !!omap !!binary !!timestamp !!str --- ... %YAML ~ .inf .nan 0x1 1e999 __proto__ \ ( (?`.split(
    " ",
  ),
  ...[" ", "\n", "\t", "\r", ": ", "- ", "&a ", "\ufeff", "\0"],
];

/** Two rules keep `bob` from `secret`. Unless both are damaged, he gets in only if a rule was misread. */
async function expectLocatedOrClosed(text) {
  const { problems, errors, ask } = await check(text, SOURCES);
  for (const { line = 1 } of problems) expect(line >= 1 && line <= text.split(/\r\n?|\n/).length).toBe(true);
  if (errors.length > 0) return "refused";
  const written = JSON.stringify(parse(text.replace(/\r\n?/g, "\n"), { logLevel: "silent" }).pluginStack);
  if (
    POLICY.pluginStack.slice(1).some((rule) => written.includes(JSON.stringify(rule))) &&
    !/sufficient/i.test(written) &&
    text.includes("sec.*")
  ) {
    expect(await ask("bob", "secret")).toBe("deny");
  }
  return "loaded";
}

fuzz(
  "a damaged policy is refused at a line, or keeps its intact rules",
  { runs: 300, outcomes: LOADED_OR_REFUSED },
  damaged(stringify(POLICY), TOKEN, PIECES),
  expectLocatedOrClosed,
);

/** YAML for values of the wrong kind, among them some that JavaScript cannot turn into text. */
const strange = fc.oneof(
  fc.constantFrom(
    ...[
      "{toString: 1}",
      "[{toString: 1}]",
      "{__proto__: {a: 1}}",
      "{toJSON: 1, length: 1e9}",
      "constructor",
      "__proto__",
    ],
    ...[
      "!!set {a}",
      "!!binary aGk=",
      "!!timestamp 2030-01-01",
      "&a [*a]",
      ".nan",
      "-1",
      "1e99",
      "~",
      "[[]]",
      "{[a]: b}",
      '""',
    ],
  ),
  fc.json({ maxDepth: 1 }),
);

/** The file with one of its values, at any depth, replaced. */
function withStrangeValue(data) {
  return fc.tuple(position, strange).map(([at, value]) => {
    const places = [];
    const copy = structuredClone(data);
    JSON.stringify(copy, function (key, own) {
      if (key !== "") places.push([this, key]);
      return own;
    });
    const [owner, key] = places[at % places.length];
    owner[key] = "STRANGE";
    return stringify(copy).replace("STRANGE", () => value);
  });
}

fuzz(
  "so is a policy with a value of the wrong kind",
  { runs: 300, outcomes: LOADED_OR_REFUSED },
  withStrangeValue(POLICY),
  expectLocatedOrClosed,
);

fuzz(
  "a damaged LDAP file is refused, or has usable servers and bounded times",
  { runs: 600, outcomes: LOADED_OR_REFUSED },
  fc.oneof(damaged(stringify(POOL), TOKEN, PIECES), withStrangeValue(POOL)),
  (text) => {
    const pool = unlessRefused(ProblemsError, () => parsePool("ldap.yml", text));
    if (!pool) return "refused";
    for (const { url, username, passwordSecret, connectTimeoutMs, readTimeoutMs } of pool.servers) {
      expect(url).toMatch(/^ldaps?:\/\/./i);
      expect(passwordSecret ?? "").toMatch(username ? /^POLICY_/ : /^$/);
      for (const ms of [connectTimeoutMs, readTimeoutMs, pool.searchTimeoutMs])
        expect(ms > 0 && ms <= 3_600_000).toBe(true);
    }
    expect(pool.hitLifetimeMs).toBeLessThanOrEqual(86_400_000);
    return "loaded";
  },
);

const run = fc.oneof(
  fc.constantFrom("[", "]", "{a: ", "- ", "? ", "a: ", ": ", "- a: ", "&a ", "*a,", "<<: "),
  soup(PIECES, 3),
);

fuzz("long runs of the same syntax are refused", { runs: 25 }, fc.tuple(run, run), (units) => {
  const text = `version: 1\npluginStack: ${units.map((unit) => unit.repeat(4000)).join("\n")}\nstray: 1`;
  expect(unlessRefused(ProblemsError, () => parsePolicy("grokgate.yml", text))).toBeUndefined();
});
