/** Edits a page in one pass over its elements, keeping every other byte as it is. */
import { Parser } from "htmlparser2";

export interface Element {
  name: string;
  attributes: Record<string, string | undefined>;
  parent: Element | undefined;
  /** Offsets in the page: the element is [start, end), its content [innerStart, innerEnd). */
  start: number;
  innerStart: number;
  innerEnd: number;
  end: number;
  /** The decoded text directly in it. */
  text: string;
}

export function hasClass({ attributes }: Element, name: string): boolean {
  return attributes.class?.split(/\s+/).includes(name) ?? false;
}

export function closest(element: Element | undefined, test: (candidate: Element) => boolean): Element | undefined {
  let candidate = element;
  while (candidate && !test(candidate)) candidate = candidate.parent;
  return candidate;
}

export function isInside(element: Element, id: string): boolean {
  return closest(element.parent, ({ attributes }) => attributes.id === id) !== undefined;
}

export class Editor {
  readonly #html: string;
  /** In order and never overlapping, because elements are edited as they close. */
  readonly #edits: { start: number; end: number; text: string }[] = [];

  constructor(html: string) {
    this.#html = html;
  }

  /** Calls `onClose` for each element as it closes, so children come before their parent. Returns the edited page. */
  run(onClose: (element: Element) => void): string {
    let current: Element | undefined;
    const parser: Parser = new Parser({
      onopentag(name, attributes): void {
        const [start, innerStart] = [parser.startIndex, parser.endIndex + 1];
        current = {
          name,
          attributes,
          parent: current,
          start,
          innerStart,
          innerEnd: innerStart,
          end: innerStart,
          text: "",
        };
      },
      ontext(text): void {
        if (current) current.text += text;
      },
      onclosetag(_, isImplied): void {
        const element = current;
        if (!element) return;
        element.innerEnd = Math.max(element.innerStart, parser.startIndex);
        element.end = isImplied ? element.innerEnd : parser.endIndex + 1;
        current = element.parent;
        onClose(element);
      },
    });
    parser.end(this.#html);
    return this.read(0, this.#html.length);
  }

  /** A part of the page with the edits made so far. */
  read(start: number, end: number): string {
    const first = this.#edits.findLastIndex((edit) => edit.start < start) + 1;
    let [text, at] = ["", start];
    for (const edit of this.#edits.slice(first).filter((candidate) => candidate.end <= end)) {
      text += this.#html.slice(at, edit.start) + edit.text;
      at = edit.end;
    }
    return text + this.#html.slice(at, end);
  }

  /** Replaces a range that ends no earlier than any edit so far, and with it the edits inside. */
  replace(start: number, end: number, text: string): void {
    while ((this.#edits.at(-1)?.start ?? -1) >= start) this.#edits.pop();
    this.#edits.push({ start: Math.max(start, this.#edits.at(-1)?.end ?? 0), end, text });
  }

  /** Replaces an element together with the white space before it, whose amount can tell of what was removed. */
  replaceWithGap({ start, end }: Element, text: string): void {
    this.replace(this.#gapBefore(start), end, text);
  }

  /** Makes the white space at the end of an element's content the same on every page. */
  evenLastGap({ innerEnd }: Element): void {
    this.replace(this.#gapBefore(innerEnd), innerEnd, "\n");
  }

  #gapBefore(offset: number): number {
    let start = offset;
    while (start > 0 && /\s/.test(this.#html.charAt(start - 1))) start--;
    return start;
  }

  remove(element: Element): void {
    this.replaceWithGap(element, "");
  }

  /** Keeps an element, and makes the white space before it the same on every page. */
  evenGap(element: Element): void {
    this.replaceWithGap(element, `\n${this.read(element.start, element.end)}`);
  }
}
