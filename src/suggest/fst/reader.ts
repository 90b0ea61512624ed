import { crc32 } from "node:zlib";
import * as format from "./format.ts";

// Local constants compile to immediates; imported ones are loaded on every use.
const { DamagedError, DROPS, END_OF_TERM, ESCAPE, FAR, Header, HOT_SHORT_COUNT } = format;
const { LABEL_MASK, LAST, LEAF, NEAR, SHARED } = format;

/** The target of an arc that ends its term, and the sibling of a last arc. No arc lies inside the header. */
export const NOWHERE = 0;
/** The result of following a label that the node lacks. */
export const NO_MATCH = -1;

/**
 * One shard, read in place. A node is the position of its first arc. The object is also a cursor: `readArc` and
 * `follow` leave their findings in its fields, so that a search allocates nothing. Every move goes forwards and is
 * checked against the end, so that even bytes with a forged checksum cannot make a search loop.
 */
export class Fst {
  readonly bytes: Uint8Array;
  readonly terms: number;
  readonly best: number;
  readonly root: number;
  private readonly symbols: Uint16Array;
  private readonly hotStart: number;

  label = 0;
  target = 0;
  sibling = 0;
  /** How much lower the sibling's best weight is. */
  drop = 0;
  /** The best weight below the node that `follow` reached. Set it before the first step. */
  weight = 0;
  private at = 0;

  /** Throws a `DamagedError` unless the bytes are a whole shard of a known version. */
  constructor(bytes: Uint8Array) {
    const view = checkedView(bytes);
    this.bytes = bytes;
    this.terms = view.getUint32(Header.terms, true);
    this.best = view.getInt32(Header.best, true);
    this.symbols = new Uint16Array(view.getUint8(Header.codes));
    this.hotStart = Header.end + 2 * this.symbols.length;
    this.root = this.hotStart + 3 * view.getUint16(Header.hot, true);
    if (this.root > bytes.length) throw new DamagedError("The shard's tables run past its end");
    for (let i = 0; i < this.symbols.length; i++) this.symbols[i] = view.getUint16(Header.end + 2 * i, true);
  }

  readArc(position: number): void {
    const symbol = this.readSymbol(position);
    this.label = symbol & LABEL_MASK;
    this.drop = symbol & DROPS ? this.readVarint() : 0;
    if (symbol & (LEAF | SHARED)) {
      this.target = symbol & LEAF ? NOWHERE : this.readAddress();
      this.sibling = symbol & LAST ? NOWHERE : this.at;
    } else {
      this.sibling = symbol & LAST ? NOWHERE : this.readVarint() + this.at;
      this.target = this.at;
    }
  }

  labelAt(position: number): number {
    return this.readSymbol(position) & LABEL_MASK;
  }

  /** The node that `label` leads to from `node`, `NOWHERE` if the term ends there, or `NO_MATCH`. */
  follow(node: number, label: number): number {
    if (node === NOWHERE) return label === END_OF_TERM ? NOWHERE : NO_MATCH;
    for (let arc = node; arc !== NOWHERE; arc = this.sibling) {
      this.readArc(arc);
      if (this.label === label) return this.target;
      this.weight -= this.drop;
    }
    return NO_MATCH;
  }

  /** Follows the UTF-8 bytes of one character. */
  followCharacter(from: number, codePoint: number): number {
    if (codePoint < 0x80) return this.follow(from, codePoint + 1);
    const trailing = codePoint < 0x800 ? 1 : codePoint < 0x10000 ? 2 : 3;
    let node = this.follow(from, (((0xff80 >> trailing) & 0xff) | (codePoint >> (6 * trailing))) + 1);
    for (let i = trailing - 1; i >= 0 && node !== NO_MATCH; i--) {
      node = this.follow(node, (0x80 | ((codePoint >> (6 * i)) & 0x3f)) + 1);
    }
    return node;
  }

  /** The node below which all terms start with `prefix`, or `NO_MATCH`. Their best weight is left in `weight`. */
  find(prefix: string): number {
    let node = this.terms === 0 ? NO_MATCH : this.root;
    this.weight = this.best;
    for (let i = 0; i < prefix.length && node !== NO_MATCH; i++) {
      const codePoint = prefix.codePointAt(i) as number;
      if (codePoint > 0xffff) i++;
      node = this.followCharacter(node, codePoint);
    }
    return node;
  }

  weightOf(term: string): number | undefined {
    const node = this.find(term);
    return node === NO_MATCH || this.follow(node, END_OF_TERM) === NO_MATCH ? undefined : this.weight;
  }

  private readSymbol(position: number): number {
    const { bytes } = this;
    if (position >= bytes.length) throw new DamagedError("An arc lies past the end of the shard");
    const code = bytes[position] as number;
    if (code !== ESCAPE) {
      this.at = position + 1;
      return this.symbols[code] as number;
    }
    this.at = position + 3;
    return ((bytes[position + 1] as number) << 8) | (bytes[position + 2] as number);
  }

  private readVarint(): number {
    const { bytes } = this;
    let byte = bytes[this.at++] as number;
    let value = byte & 0x7f;
    for (let shift = 7; byte >= 0x80 && shift < 35; shift += 7) {
      byte = bytes[this.at++] as number;
      value |= (byte & 0x7f) << shift;
    }
    return value & 0x7fffffff;
  }

  private readAddress(): number {
    const { bytes } = this;
    const first = bytes[this.at++] as number;
    let place: number;
    if (first < HOT_SHORT_COUNT) {
      place = this.hotPlace(first);
    } else {
      const value = ((first & 0x3f) << 8) | (bytes[this.at++] as number);
      if (first >= FAR) place = (value << 8) | (bytes[this.at++] as number);
      else if (first >= NEAR) return this.at + value;
      else place = this.hotPlace(HOT_SHORT_COUNT + value);
    }
    if (bytes.length - place < this.at) throw new DamagedError("An address in the shard leads backwards");
    return bytes.length - place;
  }

  private hotPlace(rank: number): number {
    const { bytes } = this;
    const at = this.hotStart + 3 * rank;
    return (bytes[at] as number) | ((bytes[at + 1] as number) << 8) | ((bytes[at + 2] as number) << 16);
  }
}

function checkedView(bytes: Uint8Array): DataView {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  if (bytes.length < Header.end || view.getUint32(Header.magic, true) !== format.MAGIC) {
    throw new DamagedError(`These ${bytes.length} bytes do not start as a shard does`);
  }
  const version = view.getUint8(Header.version);
  if (version !== format.FORMAT_VERSION) {
    throw new DamagedError(`The shard has format ${version}, and this Grokgate reads ${format.FORMAT_VERSION}`);
  }
  if (view.getUint32(Header.checksum, true) !== crc32(bytes.subarray(Header.terms))) {
    throw new DamagedError("The shard's checksum does not match: it was cut short or altered");
  }
  return view;
}
