// The slow and obvious way to complete, which the automaton is compared with.
import * as fc from "fast-check";
import { DictionaryBuilder } from "../../../src/suggest/fst/dictionary-builder.ts";

const encoder = new TextEncoder();

export function byBytes(a, b) {
  const [x, y] = [encoder.encode(a), encoder.encode(b)];
  const at = x.findIndex((byte, i) => byte !== y[i]);
  return at < 0 ? x.length - y.length : x[at] - (y[at] ?? -1);
}

export const ranked = (entries) => entries.toSorted((a, b) => b.weight - a.weight || byBytes(a.term, b.term));

export function bruteForce(entries, prefix, limit) {
  const exact = entries.filter(({ term }) => term === prefix);
  const longer = entries.filter(({ term }) => term !== prefix && term.startsWith(prefix));
  return [...exact, ...ranked(longer)].slice(0, limit);
}

/** Whether some prefix of `term` is within one edit of `typed`, by the textbook table. */
export function isNear(term, typed) {
  const [a, b] = [[...typed], [...term]];
  const table = Array.from({ length: a.length + 1 }, (_, i) => Array.from({ length: b.length + 1 }, (_, j) => i + j));
  for (let i = 1; i <= a.length; i++) {
    for (let j = 1; j <= b.length; j++) {
      const swap = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1] ? table[i - 2][j - 2] + 1 : 9;
      const replace = table[i - 1][j - 1] + Number(a[i - 1] !== b[j - 1]);
      table[i][j] = Math.min(table[i - 1][j] + 1, table[i][j - 1] + 1, replace, swap);
    }
  }
  return Math.min(...table[a.length]) <= 1;
}

export const bruteForceTypos = (entries, prefix, limit) =>
  ranked(entries.filter(({ term }) => !term.startsWith(prefix) && isNear(term, prefix))).slice(0, limit);

// Few letters, so that terms share prefixes and suffixes. U+FF5A sorts before U+1D4B3 in UTF-8, and after it in UTF-16.
const letter = fc.constantFrom(..."aaaabbb_\0éè日\ufeffｚ𝒳𝒴");
export const word = (minLength, maxLength) => fc.string({ unit: letter, minLength, maxLength });
const weight = fc.oneof(fc.constant(0), fc.nat(3), fc.nat(1000), fc.constantFrom(2 ** 31 - 1, 2 ** 30, 128, 16384));

export const termLists = (maxLength = 300, weights = weight) =>
  fc.uniqueArray(fc.record({ term: word(1, 7), weight: weights }, { noNullPrototype: true }), {
    selector: ({ term }) => term,
    maxLength,
    size: "max",
  });

export function buildDictionary(entries, store, shardArcs?) {
  const builder = new DictionaryBuilder(store, shardArcs);
  for (const { term, weight } of entries.toSorted((a, b) => byBytes(a.term, b.term))) builder.addText(term, weight);
  return builder.finish();
}

/** Identifiers such as `getPage_17`, in no order. */
export function identifiers(count) {
  const parts = "get set page node lock free read map user list init queue size data file zone".split(" ");
  let seed = 1;
  const random = (n) => {
    seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
    return Math.floor((seed / 2 ** 32) * n);
  };
  return Array.from({ length: count }, (_, i) => ({
    term: `${parts[random(16)]}_${random(50_000).toString(36)}_${parts[random(16)]}${i.toString(36)}`,
    weight: random(10) === 0 ? random(1000) : 0,
  }));
}
