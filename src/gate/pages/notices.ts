/** Takes the origin's notices out of a file's page, which can be of any size. Their tags can name hidden projects. */
import { KB } from "../../lib/bounded.ts";

/** Most pages fit in this, and then cost one read and one search. */
const HEAD_BYTES = 32 * KB;
const decoder = new TextDecoder();

export async function withoutNotices(body: ReadableStream): Promise<BodyInit | null> {
  const reader = body.getReader({ mode: "byob" });
  const { value: head = new Uint8Array() } = await reader.readAtLeast(HEAD_BYTES, new Uint8Array(HEAD_BYTES));
  const isWhole = head.length < HEAD_BYTES;
  if (isWhole && !decoder.decode(head).includes("data-messages")) return head;
  reader.releaseLock();
  const page = new Response(isWhole ? head : prepend(head, body));
  return new HTMLRewriter().on("span[data-messages]", { element: (badge) => void badge.remove() }).transform(page).body;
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
