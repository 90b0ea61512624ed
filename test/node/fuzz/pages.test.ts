// The page filter, on pages whose hidden projects have names that break the origin's markup.
import * as fc from "fast-check";
import { expect } from "vitest";
import { servePage } from "../../../scripts/demo/origin/pages.ts";
import { filterPage } from "../../../src/gate/pages/filter.ts";
import { Refusal } from "../../../src/gate/refusal.ts";
import { catalogue, check } from "../../support/policy.ts";
import { fuzz, position, unlessRefused } from "./support.ts";

const OPEN = ["lib", "pub"];
const project = (name, repositories = [""]) => ({ name, repositories, files: { "a.c": "common" } });
const { site } = await check([], { known: catalogue(OPEN) });
const view = {
  site,
  open: new Map(site.projects.map((own) => [own.name, own])),
  listed: site.projects,
  groups: new Map(),
  ungrouped: site.projects,
};
const CONTEXTS = { "/": { favourites: [] }, "/help.jsp": {}, "/xref/": { folder: [] } };

function originPage(path, hidden, repositories = [""]) {
  const world = { projects: [...OPEN.map((name) => project(name, repositories)), ...hidden] };
  return servePage({ world, context: "/source", selected: [], query: new URLSearchParams() }, path, "", "").body;
}

const filtered = (path, html) => filterPage(html, { view, contextPath: "/source", selected: [], ...CONTEXTS[path] });

/** A project is a folder, so its name has no slash. */
function hiddenProjects(pieces) {
  const part = fc.array(fc.constantFrom(...pieces), { maxLength: 3 }).map((all) => all.join(""));
  const name = fc
    .tuple(fc.constantFrom("", "a", "pub", "z"), part, part)
    .map(([start, a, b]) => `${start}${a}zebra${b}`);
  const nested = fc.constantFrom("vendor", 'v"></a></td></tr></table></div></div></div>', 'v"><!--');
  const repositories = fc.oneof(fc.constantFrom([""], null), fc.tuple(nested), fc.tuple(fc.constant(""), nested));
  return fc.array(
    fc.tuple(name, repositories).map((own) => project(...own)),
    { minLength: 1, maxLength: 3 },
  );
}

const path = fc.constantFrom(...Object.keys(CONTEXTS));
const MARKS = [..." '&<>=#?%;,\té", "&amp;", "&quot;", "%22", "<b>", "<!--"];
const TAGS = [
  "select",
  "input",
  "textarea",
  "script",
  "title",
  "table",
  "tbody",
  "tr",
  "td",
  "div",
  "a",
  "p",
  "svg",
  "body",
];

const BREAKERS = ['"', '">', '" title="Xref for project a">', ...TAGS.flatMap((tag) => [`<${tag}>`, `"><${tag}>`])];

fuzz(
  "a page is the same with hidden projects as without",
  { runs: 400 },
  fc.tuple(path, hiddenProjects([...MARKS, ...BREAKERS])),
  ([path, hidden]) => {
    expect(filtered(path, originPage(path, hidden))).toBe(filtered(path, originPage(path, [])));
  },
);

const nestedName = fc.array(fc.constantFrom(...MARKS, ...BREAKERS, ...TAGS.map((tag) => `"></${tag}>`)), {
  minLength: 1,
  maxLength: 5,
});

fuzz(
  "the name of a repository inside an open project uncovers no other",
  { runs: 200 },
  fc.tuple(nestedName, hiddenProjects([""])),
  ([pieces, hidden]) => {
    const page = (others) => filtered("/", originPage("/", others, ["", pieces.join("")]));
    expect(page(hidden)).toBe(page([]));
  },
);

fuzz(
  "a page that was cut short shows no hidden project",
  { runs: 300 },
  fc.tuple(path, hiddenProjects([""]), position, fc.nat(80)),
  ([path, hidden, which, past]) => {
    const html = originPage(path, hidden);
    const places = [...html.matchAll(/zebra/g)];
    const cut = html.slice(0, places[which % places.length].index + past);
    expect(unlessRefused(Refusal, () => filtered(path, cut)) ?? "").not.toContain("zebra");
  },
);
