// The search box's syntax, and the suggester's stored bytes.
import { crc32 } from "node:zlib";
import * as fc from "fast-check";
import { expect } from "vitest";
import { describeBlob, encodeBlob, openShard } from "../../../src/suggest/blob.ts";
import { buildFst } from "../../../src/suggest/fst/builder.ts";
import { complete } from "../../../src/suggest/fst/complete.ts";
import { DamagedError, Header } from "../../../src/suggest/fst/format.ts";
import { Fst } from "../../../src/suggest/fst/reader.ts";
import { completeTypos } from "../../../src/suggest/fst/typos.ts";
import { searchedTerms } from "../../../src/suggest/query/analysis.ts";
import { termAtCaret } from "../../../src/suggest/query/caret.ts";
import { QueryError } from "../../../src/suggest/query/lexer.ts";
import { bruteForce, identifiers, termLists, word } from "../../worker/suggest/model.ts";
import { fuzz, position, soup, unlessRefused } from "./support.ts";

const box = fc.constantFrom("full", "defs", "refs", "path", "hist");
/** With the letters of the first markers that the caret's code tries, plain and escaped. */
const WORDS = ["qwxyz", "QWXYZ", "qwxyj", "qw", "xyz", "getPage", "b_1"];
const SYNTAX = String.raw`( ) [ ] { } " / \ \u \u0071 \u0071wxyz q\wxyz : :: * ? ~ ~2 ^ ^2 + - ! && || AND OR NOT TO . defs: İ ß 𝒳`;
const query = soup([...WORDS, ...SYNTAX.split(" "), " ", " ", " ", "\ud800", "\u3000"]);

const OTHERS = [
  '"two words"~2',
  "pre*",
  "w?ld",
  "near~1",
  "[a TO b]",
  "up^2",
  "(x OR -y)",
  "İß",
  "\\u0071wxyz",
  "q\\wxyz",
  ...WORDS,
];
const clauses = fc.array(fc.constantFrom(...OTHERS), { maxLength: 3 });
const sound = fc.record({
  box,
  before: clauses.map((all) => all.map((one) => `${one} `).join("")),
  after: clauses.map((all) => all.map((one) => ` AND ${one}`).join("")),
  wrap: fc.constantFrom(
    ["", ""],
    ["(", ")"],
    ["-", ""],
    ["", "*"],
    ['"one ', '"'],
    ['"q\\wxyz ', '"'],
    ["+((", "))^3"],
  ),
  word: fc.constantFrom(...WORDS),
  at: position,
});

fuzz(
  "in a sound query, the word under the caret is completed and replaced",
  { runs: 1000 },
  sound,
  ({ box, before, after, wrap, word, at }) => {
    const [head, tail] = [before + wrap[0], wrap[1] + after];
    const found = termAtCaret({ [box]: head + word + tail }, box, head.length + (at % (word.length + 1)));
    expect(found).toMatchObject({ field: box, prefix: box === "defs" || box === "refs" ? word : word.toLowerCase() });
    expect(found.queryText.replace(found.identifier, "X")).toBe(`${head}X${tail}`);
  },
);

fuzz(
  "any text at any caret gives a span to replace, or a reason",
  { runs: 2000, outcomes: ["found", "refused"] },
  fc.tuple(box, query, position),
  ([box, text, at]) => {
    for (const { term } of searchedTerms({ [box]: text })) expect(term).not.toBe("");
    const found = unlessRefused(QueryError, () => termAtCaret({ [box]: text }, box, at % (text.length + 1)));
    if (!found) return "refused";
    expect(found.queryText.split(found.identifier)).toHaveLength(2);
    expect(found.prefix.isWellFormed()).toBe(true);
    return "found";
  },
);

fuzz(
  "a query as long as a URL allows is read to its end",
  { runs: 60, outcomes: ["found", "refused"] },
  fc.tuple(box, query, query),
  ([box, start, unit]) => {
    const text = start.padEnd(16_000, unit || "a ");
    return unlessRefused(QueryError, () => termAtCaret({ [box]: text }, box, text.length)) ? "found" : "refused";
  },
);

const edits = fc.array(fc.tuple(position, fc.nat(2), fc.array(fc.nat(255), { maxLength: 2 })), { maxLength: 3 });

function edited(bytes, changes, from = 0) {
  const copy = [...bytes];
  for (const [at, count, insert] of changes) copy.splice(from + (at % (copy.length - from + 1)), count, ...insert);
  return Uint8Array.from(copy);
}

const shards = fc.array(termLists(12), { minLength: 1, maxLength: 3 });

fuzz(
  "a damaged blob is refused, and a shard that opens has its own terms",
  { runs: 300, outcomes: ["sound", "refused"] },
  fc.tuple(shards, edits),
  async ([lists, changes]) => {
    const blob = encodeBlob(lists.map((entries) => buildFst(entries)));
    const bytes = edited(blob, changes);
    const isSound = Buffer.compare(bytes, blob) === 0;
    if (!isSound) await expect(describeBlob(bytes)).rejects.toThrow(DamagedError);
    for (const [at, place] of (await describeBlob(blob)).entries()) {
      const shard = await openShard(bytes, place);
      if (shard || isSound) expect(complete(shard, "", 20)).toEqual(bruteForce(lists[at], "", 20));
    }
    return isSound ? "sound" : "refused";
  },
);

const LARGE = buildFst(identifiers(300));
const shard = fc.oneof(
  fc.constant(LARGE),
  termLists(30).map((entries) => buildFst(entries)),
);

fuzz(
  "a shard with a forged checksum gives few completions of the prefix, or is refused",
  { runs: 1000, outcomes: ["read", "refused"] },
  fc.tuple(shard, edits, word(0, 2)),
  ([sound, changes, prefix]) => {
    const bytes = edited(sound, changes, Header.terms);
    new DataView(bytes.buffer).setUint32(Header.checksum, crc32(bytes.subarray(Header.terms)), true);
    const results = unlessRefused(DamagedError, () => {
      expect(completeTypos(new Fst(bytes), `${prefix}ab`, 10, { left: 10_000 }).length).toBeLessThanOrEqual(10);
      return complete(new Fst(bytes), prefix, 50);
    });
    if (!results) return "refused";
    expect(results.length).toBeLessThanOrEqual(50);
    expect(results.filter(({ term, weight }) => !term?.startsWith(prefix) || !Number.isInteger(weight))).toEqual([]);
    return "read";
  },
);
