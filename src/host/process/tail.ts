/** Keeps the last bytes of a stream of any length. Bytes that are not UTF-8 are read as U+FFFD. */
export class Tail {
  readonly #bytesMax: number;
  readonly #chunks: Buffer[] = [];
  #bytes = 0;
  #cut = false;

  constructor(bytesMax: number) {
    this.#bytesMax = bytesMax;
  }

  add(data: Buffer | string): void {
    const chunk = typeof data === "string" ? Buffer.from(data) : data;
    this.#chunks.push(chunk);
    this.#bytes += chunk.length;
    while (this.#bytes - (this.#chunks[0]?.length ?? 0) >= this.#bytesMax) {
      this.#bytes -= this.#chunks.shift()?.length ?? 0;
      this.#cut = true;
    }
  }

  text(): string {
    const text = Buffer.concat(this.#chunks).subarray(-this.#bytesMax).toString();
    if (!this.#cut && this.#bytes <= this.#bytesMax) return text;
    // The first word goes too: the rest of a credential would no longer be recognised as one.
    return `[earlier output dropped]\n${text.replace(/^\S{0,1000}/, "")}`;
  }
}
