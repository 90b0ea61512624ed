// Popularity is kept out of the shards, in two small automata for each project and field. Since a count only raises a
// score, the best of the shard's top k and the overlay's top k is the true top k.
import { buildFst } from "./fst/builder.ts";
import { WEIGHT_MAX } from "./fst/format.ts";
import { Fst } from "./fst/reader.ts";

/** What one search adds to a score. */
export const SEARCH_WEIGHT = 100;

/** Beyond either, the terms with the lowest totals are left out, which keeps an overlay within one database row. */
export const OVERLAY_TERMS_MAX = 20_000;
const OVERLAY_CHARACTERS_MAX = 250_000;

export interface Overlay {
  /** Each searched term's weight with its popularity. */
  totals: Fst;
  /** How often each was searched, for ranking what the origin suggests. */
  counts: Fst;
}

export type OverlayBytes = Record<keyof Overlay, Uint8Array>;

/** `rows` come with the highest total first. */
export function buildOverlay(rows: Iterable<{ term: string; base: number; count: number }>): OverlayBytes | undefined {
  let characters = 0;
  const kept = [...rows].filter(({ term }) => {
    characters += term.length;
    return characters <= OVERLAY_CHARACTERS_MAX;
  });
  if (kept.length === 0) return undefined;
  const total = (base: number, count: number): number => Math.min(WEIGHT_MAX, base + SEARCH_WEIGHT * count);
  return {
    totals: buildFst(kept.map(({ term, base, count }) => ({ term, weight: total(base, count) }))),
    counts: buildFst(kept.map(({ term, count }) => ({ term, weight: count }))),
  };
}

export const openOverlay = ({ totals, counts }: OverlayBytes): Overlay => ({
  totals: new Fst(totals),
  counts: new Fst(counts),
});
