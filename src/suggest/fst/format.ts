// The bytes of one shard, as docs/fst-format.md describes them. `builder.ts` makes an automaton, `encoder.ts` writes
// it, `reader.ts` opens it in place, and `complete.ts` and `typos.ts` search it.

export const MAGIC = 0x54534647; // "GFST", little-endian
export const FORMAT_VERSION = 1;

/** Where each header field starts. The checksum covers everything after itself. */
export const Header = { magic: 0, version: 4, checksum: 5, terms: 9, best: 13, codes: 17, hot: 18, end: 20 } as const;

/** Lucene's limits, which OpenGrok's suggester inherits. */
export const TERM_BYTES_MAX = 32_764;
export const WEIGHT_MAX = 2 ** 31 - 1;

// An arc's symbol is a label and flags. The label is a byte plus one, so that the end of a term sorts first.
export const END_OF_TERM = 0;
export const LABEL_MASK = 0x1ff;
/** No sibling follows. */
export const LAST = 0x200;
/** The next sibling's best weight is lower, by a varint that follows. */
export const DROPS = 0x400;
/** The term ends with this arc. */
export const LEAF = 0x800;
/** The target is written elsewhere, and an address follows. Without this or `LEAF`, it follows the arc directly. */
export const SHARED = 0x1000;
export const SYMBOL_COUNT = 0x2000;

/** In place of a one-byte code: the symbol follows in full. */
export const ESCAPE = 255;

// The first byte of an address picks one of four forms.
export const HOT_SHORT_COUNT = 0x40;
export const HOT_COUNT_MAX = HOT_SHORT_COUNT + 0x4000;
export const NEAR = 0x80;
export const NEAR_DISTANCE_MAX = 0x3fff;
export const FAR = 0xc0;

/** Fits one blob, and the 22 bits of a far address. */
export const SHARD_BYTES_MAX = 3_999_000;

/** Stored bytes that cannot be trusted. */
export class DamagedError extends Error {}

export interface Completion {
  term: string;
  weight: number;
}
