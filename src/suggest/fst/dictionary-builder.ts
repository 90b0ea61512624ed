import { buildFst, FstBuilder } from "./builder.ts";
import { fromUtf8, toUtf8 } from "./bytes.ts";
import { complete } from "./complete.ts";
import { type Dictionary, HEAD_PREFIX_MAX, HEAD_RESULTS } from "./dictionary.ts";
import { SHARD_BYTES_MAX, TERM_BYTES_MAX } from "./format.ts";
import { Fst } from "./reader.ts";

/** About 0.8 MB of identifiers. Smaller shards load sooner, but share fewer suffixes. */
const SHARD_ARCS = 500_000;
/** Leaves room for one more term of the greatest length. */
const SHARD_BYTES_FULL = SHARD_BYTES_MAX - 16 * TERM_BYTES_MAX;

/**
 * Cuts a stream of terms in ascending byte order into shards, and hands each to `store` as soon as it is full. Memory
 * is that of one shard, however many terms there are.
 */
export class DictionaryBuilder<Shard> {
  private readonly store: (bytes: Uint8Array) => Shard;
  private readonly shardArcs: number;
  private readonly dictionary: Dictionary<Shard> = { terms: 0, shards: [], cuts: [] };
  private readonly head = new Map<string, number>();
  private builder = new FstBuilder();

  constructor(store: (bytes: Uint8Array) => Shard, shardArcs = SHARD_ARCS) {
    this.store = store;
    this.shardArcs = shardArcs;
  }

  /** Adds the term `bytes[start..end)`, which must be UTF-8. One that is empty or too long is left out. */
  add(bytes: Uint8Array, start: number, end: number, weight: number): void {
    if (end === start || end - start > TERM_BYTES_MAX) return;
    const isFull = this.builder.bytesAtMost > SHARD_BYTES_FULL;
    const excess = this.builder.arcCount / this.shardArcs - 1;
    if (isFull || excess >= 0) {
      // Holding out for neighbours that share little keeps the head small. The fuller the shard, the less choosy.
      const shared = this.builder.sharedBytes(bytes, start, end);
      if (isFull || excess > 0.25 || shared <= 1 + 64 * excess) this.cut(bytes.subarray(start, end), shared);
    }
    this.builder.add(bytes, start, end, weight);
    this.dictionary.terms++;
  }

  addText(term: string, weight: number): void {
    const bytes = toUtf8(term);
    this.add(bytes, 0, bytes.length, weight);
  }

  finish(): Dictionary<Shard> {
    this.closeShard(this.dictionary.cuts.slice(-1));
    if (this.dictionary.cuts.length === 0) return this.dictionary;
    const entries = [...this.head].map(([term, weight]) => ({ term, weight }));
    // Without a head, a prefix that spans shards reads each of them: slower, but as exact.
    const headBytes = entries.reduce((sum, { term }) => sum + 3 * term.length + 12, 0);
    return headBytes > SHARD_BYTES_FULL ? this.dictionary : { ...this.dictionary, head: this.store(buildFst(entries)) };
  }

  private cut(term: Uint8Array, shared: number): void {
    let length = shared + 1;
    while (length < term.length && ((term[length] as number) & 0xc0) === 0x80) length++;
    this.dictionary.cuts.push(fromUtf8(term.subarray(0, length)));
    this.closeShard(this.dictionary.cuts.slice(-2));
    this.builder = new FstBuilder();
  }

  /** A prefix that spans this shard and another is a proper prefix of one of the `cuts` beside it. */
  private closeShard(cuts: string[]): void {
    const bytes = this.builder.finish();
    this.dictionary.shards.push(this.store(bytes));
    if (cuts.length === 0) return;
    const fst = new Fst(bytes);
    for (const prefix of new Set(cuts.flatMap(properPrefixes))) {
      for (const { term, weight } of complete(fst, prefix, HEAD_RESULTS)) this.head.set(term, weight);
    }
  }
}

function properPrefixes(text: string): string[] {
  const prefixes: string[] = [];
  let prefix = "";
  for (const character of text) {
    if (prefix.length > HEAD_PREFIX_MAX) break;
    prefixes.push(prefix);
    prefix += character;
  }
  return prefixes;
}
