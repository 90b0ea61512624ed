// Writes an automaton as bytes. It works from the end of the shard towards the start, so that whatever an arc points
// to has its place already, and every pointer leads forwards.
import { crc32 } from "node:zlib";
import * as format from "./format.ts";

const { DROPS, ESCAPE, FAR, HOT_SHORT_COUNT, Header, LAST, LEAF, NEAR, NEAR_DISTANCE_MAX, SHARED } = format;

// An arc is three numbers: its label with the `LAST` flag, its target node, and the drop to its next sibling.
export const ARC = 3;
export const TARGET = 1;
export const DROP = 2;
export const NO_TARGET = 0;

export interface Automaton {
  arcs: Int32Array;
  root: number;
  best: number;
  terms: number;
}

interface Plan {
  /** Every arc, the one that ends the shard first. */
  order: Int32Array;
  /** The full symbol of each arc in `order`. */
  symbols: Uint16Array;
  /** How many arcs lead to each node, by its first arc's number. */
  uses: Int32Array;
}

export function encode(automaton: Automaton): Uint8Array {
  const plan = planLayout(automaton);
  const codes = commonSymbols(plan.symbols);
  const hot = hotNodes(plan.uses);
  const { body, places } = writeArcs(automaton.arcs, plan, codes, hot);
  const bytes = new Uint8Array(Header.end + 2 * codes.length + 3 * hot.length + body.length);
  if (bytes.length > format.SHARD_BYTES_MAX) throw new RangeError(`A shard of ${bytes.length} bytes is too large`);
  const view = new DataView(bytes.buffer);
  view.setUint32(Header.magic, format.MAGIC, true);
  view.setUint8(Header.version, format.FORMAT_VERSION);
  view.setUint32(Header.terms, automaton.terms, true);
  view.setUint32(Header.best, automaton.best, true);
  view.setUint8(Header.codes, codes.length);
  view.setUint16(Header.hot, hot.length, true);
  let at: number = Header.end;
  for (const symbol of codes) {
    view.setUint16(at, symbol, true);
    at += 2;
  }
  for (const node of hot) {
    view.setUint16(at, (places[node] as number) & 0xffff, true);
    view.setUint8(at + 2, (places[node] as number) >> 16);
    at += 3;
  }
  bytes.set(body, at);
  view.setUint32(Header.checksum, crc32(bytes.subarray(Header.terms)), true);
  return bytes;
}

/** Walks depth first, worst arc first. A node goes directly after the first arc that is found to lead to it. */
function planLayout({ arcs, root }: Automaton): Plan {
  const count = arcs.length / ARC;
  const plan = { order: new Int32Array(count - 1), symbols: new Uint16Array(count - 1), uses: new Int32Array(count) };
  const lastArc = (node: number): number => {
    let arc = node;
    while (((arcs[arc] as number) & LAST) === 0) arc += ARC;
    return arc;
  };
  // A term can be too long for the call stack.
  const waiting: number[] = [];
  let node = root;
  let arc = root === NO_TARGET ? root : lastArc(root);
  for (let planned = 0; planned < plan.order.length; planned++) {
    let kind = 0;
    if (arc < node) {
      arc = waiting.pop() as number;
      node = waiting.pop() as number;
    } else {
      let target = arcs[arc + TARGET] as number;
      while (target !== NO_TARGET && (plan.uses[target / ARC] as number)++ === 0) {
        waiting.push(node, arc);
        node = target;
        arc = lastArc(node);
        target = arcs[arc + TARGET] as number;
      }
      kind = target === NO_TARGET ? LEAF : SHARED;
    }
    plan.order[planned] = arc;
    plan.symbols[planned] = (arcs[arc] as number) | kind | (arcs[arc + DROP] === 0 ? 0 : DROPS);
    arc -= ARC;
  }
  return plan;
}

/** The indexes of the highest counts, highest first. */
function mostFrequent(counts: Int32Array, countMin: number, limit: number): number[] {
  const found: number[] = [];
  for (let i = 0; i < counts.length; i++) if ((counts[i] as number) >= countMin) found.push(i);
  return found.sort((a, b) => (counts[b] as number) - (counts[a] as number) || a - b).slice(0, limit);
}

function commonSymbols(symbols: Uint16Array): number[] {
  const counts = new Int32Array(format.SYMBOL_COUNT);
  for (let i = 0; i < symbols.length; i++) (counts[symbols[i] as number] as number)++;
  return mostFrequent(counts, 1, ESCAPE);
}

/** A table entry costs three bytes and saves one on each address. In a small shard all addresses are near anyway. */
function hotNodes(uses: Int32Array): number[] {
  return mostFrequent(uses, 6, uses.length > NEAR_DISTANCE_MAX ? format.HOT_COUNT_MAX : HOT_SHORT_COUNT);
}

/** Each index's place in `list` plus one, or zero. */
function ranksOf(list: number[], size: number): Uint16Array {
  const ranks = new Uint16Array(size);
  for (const [rank, index] of list.entries()) ranks[index] = rank + 1;
  return ranks;
}

/** `places` holds each arc's distance from the end of the shard. */
function writeArcs(arcs: Int32Array, plan: Plan, codes: number[], hot: number[]) {
  const codeRanks = ranksOf(codes, format.SYMBOL_COUNT);
  const hotRanks = ranksOf(hot, plan.uses.length);
  const places = new Int32Array(plan.uses.length);
  const out = new BackwardWriter(12 * plan.order.length);
  for (let i = 0; i < plan.order.length; i++) {
    const arc = plan.order[i] as number;
    const symbol = plan.symbols[i] as number;
    if (symbol & SHARED) {
      const node = (arcs[arc + TARGET] as number) / ARC;
      out.address((hotRanks[node] as number) - 1, places[node] as number);
    } else if ((symbol & (LEAF | LAST)) === 0) {
      out.varint(out.written - (places[arc / ARC + 1] as number));
    }
    if (symbol & DROPS) out.varint(arcs[arc + DROP] as number);
    const code = (codeRanks[symbol] as number) - 1;
    if (code >= 0) out.bigEndian(code, 1);
    else out.bigEndian((ESCAPE << 16) | symbol, 3);
    places[arc / ARC] = out.written;
  }
  return { body: out.bytes.subarray(out.bytes.length - out.written), places };
}

export const varintBytes = (value: number): number => (((31 - Math.clz32(value | 1)) / 7) | 0) + 1;

class BackwardWriter {
  readonly bytes: Uint8Array;
  written = 0;

  constructor(capacity: number) {
    this.bytes = new Uint8Array(capacity);
  }

  bigEndian(value: number, size: number): void {
    for (let i = 0; i < size; i++) this.bytes[this.bytes.length - ++this.written] = value >> (8 * i);
  }

  varint(value: number): void {
    const size = varintBytes(value);
    for (let i = size - 1; i >= 0; i--) this.bigEndian(((value >> (7 * i)) & 0x7f) | (i < size - 1 ? 0x80 : 0), 1);
  }

  address(hotRank: number, place: number): void {
    const distance = this.written - place;
    if (hotRank >= 0 && hotRank < HOT_SHORT_COUNT) this.bigEndian(hotRank, 1);
    else if (distance <= NEAR_DISTANCE_MAX) this.bigEndian((NEAR << 8) | distance, 2);
    else if (hotRank >= 0) this.bigEndian((HOT_SHORT_COUNT << 8) + hotRank - HOT_SHORT_COUNT, 2);
    else this.bigEndian((FAR << 16) | place, 3);
  }
}
