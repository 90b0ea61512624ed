import { compareTerms, fromUtf8, grown, toUtf8 } from "./bytes.ts";
import { ARC, type Automaton, DROP, encode, NO_TARGET, TARGET, varintBytes } from "./encoder.ts";
import { type Completion, END_OF_TERM, LAST, TERM_BYTES_MAX, WEIGHT_MAX } from "./format.ts";

/** In an open arc, the third number is the best weight below it; it becomes a drop when the node is closed. */
const BEST = DROP;

/**
 * Builds the minimal automaton of terms that arrive in ascending byte order, in one pass. Only the nodes along the
 * latest term are open; every other node is closed, and stored once however often it occurs. Time is linear in the
 * input, and memory in the arcs of the result.
 */
export class FstBuilder {
  terms = 0;
  /** Closed arcs. A node is the index of its first arc; the first slot is unused, so that no node is `NO_TARGET`. */
  private arcs: Int32Array = new Int32Array(ARC * 64);
  private arcsEnd = ARC;
  private nodes = 0;
  private dropBytes = 0;
  /** An open-addressed set of the closed nodes, as pairs of hash and node. */
  private registry = new Int32Array(2 * 128);
  /** The arcs of the open nodes, root first, and where those of each depth start. */
  private open: Int32Array = new Int32Array(ARC * 64);
  private openEnd = 0;
  private starts: Int32Array = new Int32Array(64);
  private depth = 0;

  get arcCount(): number {
    return this.arcsEnd / ARC - 1;
  }

  /** The size of the result, were no arc to get a short code or a short address. */
  get bytesAtMost(): number {
    return 1024 + 3 * this.arcCount + 7 * (this.arcCount - this.nodes) + this.dropBytes + 15 * (this.openEnd / ARC);
  }

  /** How many leading bytes a term shares with the latest one. Throws unless it sorts after that one. */
  sharedBytes(bytes: Uint8Array, start: number, end: number): number {
    const { open, starts } = this;
    const limit = Math.min(this.depth, end - start);
    let shared = 0;
    while (shared < limit) {
      const difference = (bytes[start + shared] as number) + 1 - (open[(starts[shared + 1] as number) - ARC] as number);
      if (difference > 0) return shared;
      if (difference < 0) break;
      shared++;
    }
    if (shared === this.depth && end - start > shared) return shared;
    throw new RangeError(`The term "${fromUtf8(bytes.subarray(start, end))}" is empty, repeated or out of byte order`);
  }

  /** Adds the term `bytes[start..end)`. */
  add(bytes: Uint8Array, start: number, end: number, weight: number): void {
    const length = end - start;
    if (length > TERM_BYTES_MAX) throw new RangeError(`A term has ${length} bytes; the limit is ${TERM_BYTES_MAX}`);
    if (!Number.isInteger(weight) || weight < 0 || weight > WEIGHT_MAX) {
      throw new RangeError(`The weight ${weight} is not a whole number from 0 to ${WEIGHT_MAX}`);
    }
    const shared = this.sharedBytes(bytes, start, end);
    this.closeBelow(shared);
    const room = this.openEnd + ARC * (length + 1);
    if (room > this.open.length) this.open = grown(this.open, room);
    if (length >= this.starts.length) this.starts = grown(this.starts, length + 1);
    const { open, starts } = this;
    let top = this.openEnd;
    for (let depth = shared; depth < length; depth++) {
      open[top] = (bytes[start + depth] as number) + 1;
      top += ARC;
      starts[depth + 1] = top;
    }
    open[top] = END_OF_TERM;
    open[top + TARGET] = NO_TARGET;
    open[top + BEST] = weight;
    this.openEnd = top + ARC;
    this.depth = length;
    this.terms++;
  }

  /** The encoded shard. The builder is spent afterwards. */
  finish(): Uint8Array {
    this.closeBelow(0);
    const root = this.terms === 0 ? NO_TARGET : this.close(0);
    const best = this.terms === 0 ? 0 : (this.open[BEST] as number);
    const automaton: Automaton = { arcs: this.arcs.subarray(0, this.arcsEnd), root, best, terms: this.terms };
    return encode(automaton);
  }

  private closeBelow(depth: number): void {
    const { open, starts } = this;
    for (; this.depth > depth; this.depth--) {
      const start = starts[this.depth] as number;
      const isLeaf = this.openEnd === start + ARC && open[start] === END_OF_TERM;
      open[start - ARC + TARGET] = isLeaf ? NO_TARGET : this.close(start);
      open[start - ARC + BEST] = open[start + BEST] as number;
      this.openEnd = start;
    }
  }

  /** Closes the deepest open node, and leaves its best arc first. */
  private close(start: number): number {
    const size = this.openEnd - start;
    if (size > ARC) sortByWeight(this.open, start, this.openEnd);
    if (this.arcsEnd + size > this.arcs.length) this.arcs = grown(this.arcs, this.arcsEnd + size);
    const { open, arcs, arcsEnd } = this;
    let hash = 0;
    for (let i = 0; i < size; i += ARC) {
      const isLast = i + ARC === size;
      const symbol = (open[start + i] as number) | (isLast ? LAST : 0);
      const target = open[start + i + TARGET] as number;
      const drop = isLast ? 0 : (open[start + i + BEST] as number) - (open[start + i + ARC + BEST] as number);
      arcs[arcsEnd + i] = symbol;
      arcs[arcsEnd + i + TARGET] = target;
      arcs[arcsEnd + i + DROP] = drop;
      hash = Math.imul(Math.imul(hash ^ target, 0x9e3779b1) ^ symbol ^ (drop << 10), 0x85ebca6b);
      hash ^= hash >>> 15;
    }
    return this.register(hash, size);
  }

  /** Keeps the node that was just written past the end of `arcs`, unless an equal one exists. */
  private register(hash: number, size: number): number {
    const { registry, arcs, arcsEnd } = this;
    const mask = registry.length - 2;
    let slot = (hash << 1) & mask;
    for (let node = registry[slot + 1] as number; node !== NO_TARGET; node = registry[slot + 1] as number) {
      if (registry[slot] === hash && sameArcs(arcs, node, arcsEnd, size)) return node;
      slot = (slot + 2) & mask;
    }
    registry[slot] = hash;
    registry[slot + 1] = arcsEnd;
    for (let i = ARC; i < size; i += ARC) this.dropBytes += varintBytes(arcs[arcsEnd + i - ARC + DROP] as number);
    this.arcsEnd += size;
    if (++this.nodes * 3 > registry.length) this.registry = rehashed(registry);
    return arcsEnd;
  }
}

function sameArcs(arcs: Int32Array, a: number, b: number, size: number): boolean {
  for (let i = 0; i < size; i++) if (arcs[a + i] !== arcs[b + i]) return false;
  return true;
}

function rehashed(registry: Int32Array): Int32Array<ArrayBuffer> {
  const larger = new Int32Array(registry.length * 4);
  const mask = larger.length - 2;
  for (let from = 0; from < registry.length; from += 2) {
    if (registry[from + 1] === NO_TARGET) continue;
    let slot = ((registry[from] as number) << 1) & mask;
    while (larger[slot + 1] !== NO_TARGET) slot = (slot + 2) & mask;
    larger[slot] = registry[from] as number;
    larger[slot + 1] = registry[from + 1] as number;
  }
  return larger;
}

/** Stable, so that equal weights stay in label order. A node has at most 257 arcs, and usually two. */
function sortByWeight(open: Int32Array, start: number, end: number): void {
  for (let from = start + ARC; from < end; from += ARC) {
    const label = open[from] as number;
    const target = open[from + TARGET] as number;
    const best = open[from + BEST] as number;
    let to = from;
    for (; to > start && (open[to - ARC + BEST] as number) < best; to -= ARC) {
      for (let i = 0; i < ARC; i++) open[to + i] = open[to - ARC + i] as number;
    }
    open[to] = label;
    open[to + TARGET] = target;
    open[to + BEST] = best;
  }
}

/** One shard from distinct terms in any order. */
export function buildFst(entries: Iterable<Completion>): Uint8Array {
  const builder = new FstBuilder();
  for (const { term, weight } of [...entries].sort((a, b) => compareTerms(a.term, b.term))) {
    const bytes = toUtf8(term);
    builder.add(bytes, 0, bytes.length, weight);
  }
  return builder.finish();
}
