import { crc32 } from "node:zlib";
import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { buildFst, FstBuilder } from "../../../src/suggest/fst/builder.ts";
import { toUtf8 } from "../../../src/suggest/fst/bytes.ts";
import { complete } from "../../../src/suggest/fst/complete.ts";
import { completeIn, HEAD_RESULTS, shardsFor, shardsForTypos } from "../../../src/suggest/fst/dictionary.ts";
import { DamagedError, Header, TERM_BYTES_MAX } from "../../../src/suggest/fst/format.ts";
import { Fst } from "../../../src/suggest/fst/reader.ts";
import { completeTypos } from "../../../src/suggest/fst/typos.ts";
import { bruteForce, bruteForceTypos, buildDictionary, identifiers, termLists, word } from "./model.ts";

const open = (bytes) => new Fst(bytes);
const seeded = { seed: 20_240_607, numRuns: 120 };
const prefixesOf = (text) => [...text, ""].map((_, i, all) => all.slice(0, i).join(""));

describe("completion", () => {
  test("equals a brute-force sort", async () => {
    await fc.assert(
      fc.property(termLists(), fc.array(word(0, 4)), fc.integer({ min: 1, max: 40 }), (entries, prefixes, limit) => {
        const fst = open(buildFst(entries));
        for (const prefix of ["", ...prefixes, ...entries.slice(0, 3).flatMap(({ term }) => prefixesOf(term))]) {
          expect(complete(fst, prefix, limit)).toEqual(bruteForce(entries, prefix, limit));
          expect(fst.weightOf(prefix)).toBe(entries.find(({ term }) => term === prefix)?.weight);
        }
      }),
      seeded,
    );
  });

  test("is the same at the edges of shards, and needs one shard", async () => {
    const limits = fc.constantFrom(1, 10, HEAD_RESULTS, HEAD_RESULTS + 1);
    await fc.assert(
      fc.property(termLists(), fc.integer({ min: 5, max: 200 }), limits, (entries, shardArcs, limit) => {
        const dictionary = buildDictionary(entries, open, shardArcs);
        for (const prefix of new Set(dictionary.cuts.slice(0, 8).flatMap(prefixesOf))) {
          expect(completeIn(dictionary, prefix, limit)).toEqual(bruteForce(entries, prefix, limit));
          if (limit <= HEAD_RESULTS) expect(shardsFor(dictionary, prefix, limit)).toHaveLength(1);
        }
        if (entries.length > 150 && shardArcs < 50) expect(dictionary.shards.length).toBeGreaterThan(2);
      }),
      { ...seeded, numRuns: 60 },
    );
  });

  test("finds every term of a shard large enough for all forms of address", () => {
    const entries = identifiers(40_000);
    const fst = open(buildFst(entries));
    expect(fst.bytes.length).toBeGreaterThan(100_000);
    expect(entries.filter(({ term, weight }) => fst.weightOf(term) !== weight)).toEqual([]);
    expect(complete(fst, "get_1", 1000)).toEqual(bruteForce(entries, "get_1", 1000));
  });

  test("copes with more kinds of arc than there are short codes, and more candidates than the queue holds", () => {
    const spine = "é".repeat(6000);
    const entries = Array.from({ length: 6000 }, (_, i) => ({
      term: spine.slice(0, i) + String.fromCodePoint(0x100 + i),
      weight: Math.floor(i / 3),
    }));
    expect(complete(open(buildFst(entries)), "", 5)).toEqual(bruteForce(entries.slice(-20), "", 5));
  });

  test("keeps the longest terms that Lucene keeps, and leaves out longer ones", () => {
    const longest = [..."abcdef"].map((end) => ({ term: end.padStart(TERM_BYTES_MAX, "x"), weight: 1 }));
    const dictionary = buildDictionary([...longest, { term: "x".repeat(TERM_BYTES_MAX + 1), weight: 9 }], open, 100);
    expect(completeIn(dictionary, "x", 10)).toEqual(longest);
    expect(completeIn(dictionary, "x".repeat(100), 10)).toEqual(longest);
  });

  test.each([
    ["out of order", "a", 1, /out of byte order/],
    ["repeated", "bb", 1, /repeated/],
    ["a prefix of the one before", "b", 1, /out of byte order/],
    ["negative", "c", -1, /weight -1/],
    ["too heavy", "c", 2 ** 31, /weight 2147483648/],
  ])("the builder refuses a term that is %s", (_, term, weight, message) => {
    const builder = new FstBuilder();
    builder.add(toUtf8("bb"), 0, 2, 1);
    expect(() => builder.add(toUtf8(term), 0, term.length, weight)).toThrow(message);
  });
});

describe("typos", () => {
  test("equal a brute-force search by edit distance", async () => {
    await fc.assert(
      fc.property(termLists(), fc.array(word(2, 5), { minLength: 5 }), (entries, prefixes) => {
        const fst = open(buildFst(entries));
        for (const prefix of prefixes.filter((prefix) => bruteForce(entries, prefix, 10).length < 10)) {
          expect(completeTypos(fst, prefix, 10, { left: 1e6 })).toEqual(bruteForceTypos(entries, prefix, 10));
        }
      }),
      seeded,
    );
  });

  test("stop when the steps run out", () => {
    const fst = open(buildFst([{ term: "message", weight: 1 }]));
    expect(completeTypos(fst, "messgae", 10, { left: 1000 })).toHaveLength(1);
    expect(completeTypos(fst, "messgae", 10, { left: 5 })).toEqual([]);
  });

  test("are sought in a few shards of a large dictionary, a swap of the first letters among them", () => {
    const entries = identifiers(5000);
    const dictionary = buildDictionary(entries, open, 1000);
    const { term } = entries.find(({ term }) => term.startsWith("zone"));
    const shards = shardsForTypos(dictionary, `oz${term.slice(2)}`);
    expect([dictionary.shards.length > 20, shards.length <= 5]).toEqual([true, true]);
    const found = shards.flatMap((fst) => completeTypos(fst, `oz${term.slice(2)}`, 10, { left: 1e5 }));
    expect(found.map((each) => each.term)).toContain(term);
  });
});

describe("stored bytes", () => {
  const bytes = buildFst(identifiers(60));

  test("of format 1 stay readable and are still what the builder writes", () => {
    const entries = [
      { term: "tap", weight: 9 },
      { term: "top", weight: 4 },
      { term: "to", weight: 1 },
    ];
    const stored = Uint8Array.fromHex(
      "474653540197a9ee490300000009000000060000700275026204000a710a710c010205010400050303",
    );
    expect(complete(open(stored), "t", 10)).toEqual(entries);
    expect(buildFst(entries)).toEqual(stored);
  });

  test("are refused when cut short or altered anywhere", () => {
    for (let at = 0; at < bytes.length; at++) {
      expect(() => open(bytes.subarray(0, at))).toThrow(DamagedError);
      expect(() => open(bytes.with(at, bytes[at] ^ (1 << (at % 8))))).toThrow(DamagedError);
    }
    expect(() => open(bytes.with(Header.version, 2))).toThrow(/format 2/);
  });

  test("with a forged checksum never make a search hang or fail in another way", async () => {
    const changes = fc.array(fc.tuple(fc.integer({ min: Header.terms, max: bytes.length - 1 }), fc.nat(255)));
    let refusals = 0;
    await fc.assert(
      fc.property(changes, (changes) => {
        const forged = bytes.slice();
        for (const [at, byte] of changes) forged[at] = byte;
        new DataView(forged.buffer).setUint32(Header.checksum, crc32(forged.subarray(Header.terms)), true);
        try {
          expect(complete(open(forged), "", 100).length).toBeLessThanOrEqual(100);
          completeTypos(open(forged), "gte_", 10, { left: 10_000 });
        } catch (error) {
          expect(error).toBeInstanceOf(DamagedError);
          refusals++;
        }
      }),
      { ...seeded, numRuns: 1500 },
    );
    expect(refusals).toBeGreaterThan(0);
  });
});
