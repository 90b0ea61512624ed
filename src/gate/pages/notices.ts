/** Takes the origin's notices out of a file's page, which can be of any size. Their tags can name hidden projects. */
import { KB } from "../../lib/bounded.ts";

/** A page that fits in this costs one read and one search. */
const HEAD_BYTES = 16 * KB;
const NOTICE = new TextEncoder().encode("data-messages");
/** For each byte, how far the search may move on when that byte is under the pattern's end. */
const SHIFTS = Uint8Array.from({ length: 256 }, (_, byte) => NOTICE.length - 1 - NOTICE.lastIndexOf(byte, -2));

/** @param lengthHint sizes the first read, and need not be true. */
export async function withoutNotices(body: ReadableStream, lengthHint = 0): Promise<BodyInit | null> {
  const wanted = lengthHint > 0 && lengthHint < HEAD_BYTES ? lengthHint + 1 : HEAD_BYTES;
  const reader = body.getReader({ mode: "byob" });
  const { value: head = new Uint8Array() } = await reader.readAtLeast(wanted, new Uint8Array(wanted));
  const isWhole = head.length < wanted;
  if (isWhole && !holdsNotice(head)) return head;
  reader.releaseLock();
  const page = new Response(isWhole ? head : prepend(head, body));
  return remover().transform(page).body;
}

/** Also puts the gate's own badge at the end of the page's heading. */
export function withBadge(body: ReadableStream, badge: string): BodyInit | null {
  const element = (heading: Element): void => void heading.append(badge, { html: true });
  return remover().on("div#Masthead", { element }).transform(new Response(body)).body;
}

function remover(): HTMLRewriter {
  return new HTMLRewriter().on("span[data-messages]", { element: (badge) => void badge.remove() });
}

/** Horspool's search. Decoding the bytes to search them would cost a tenth of the whole request. */
function holdsNotice(bytes: Uint8Array): boolean {
  const last = NOTICE.length - 1;
  for (let end = last; end < bytes.length; end += SHIFTS[bytes[end] ?? 0] ?? 1) {
    let matched = 0;
    while (matched <= last && bytes[end - matched] === NOTICE[last - matched]) matched++;
    if (matched > last) return true;
  }
  return false;
}

function prepend(head: Uint8Array, rest: ReadableStream): ReadableStream {
  const { readable, writable } = new IdentityTransformStream();
  const writer = writable.getWriter();
  writer
    .write(head)
    .then(() => {
      writer.releaseLock();
      return rest.pipeTo(writable);
    })
    .catch(() => {});
  return readable;
}
