/** Takes the origin's notices out of a file's page, which can be of any size. Their tags can name hidden projects. */
import { KB } from "../../lib/bounded.ts";

/** A page that fits in this costs one read and one search. */
const HEAD_BYTES = 16 * KB;
const NOTICE = new TextEncoder().encode("data-messages");

export async function withoutNotices(body: ReadableStream): Promise<BodyInit | null> {
  const reader = body.getReader({ mode: "byob" });
  const { value: head = new Uint8Array() } = await reader.readAtLeast(HEAD_BYTES, new Uint8Array(HEAD_BYTES));
  const isWhole = head.length < HEAD_BYTES;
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

/** Decoding the bytes to search them would cost a tenth of the whole request. */
function holdsNotice(bytes: Uint8Array): boolean {
  const hyphen = 4;
  for (let at = bytes.indexOf(0x2d, hyphen); at >= 0; at = bytes.indexOf(0x2d, at + 1)) {
    let matched = 0;
    while (matched < NOTICE.length && bytes[at - hyphen + matched] === NOTICE[matched]) matched++;
    if (matched === NOTICE.length) return true;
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
