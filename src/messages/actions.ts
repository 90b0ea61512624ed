/** Listing, posting and clearing, for both APIs and for the gate's own pages. The caller has checked the rights. */
import { audit } from "../audit/record.ts";
import { Refusal } from "../gate/refusal.ts";
import type { Authenticated } from "../gate/visit.ts";
import { supersedeBoard } from "./board.ts";
import { messagesOf } from "./client.ts";
import { type Draft, LIMIT_DEFAULT, LIMIT_MAX, type Message } from "./message.ts";
import type { Selector } from "./store.ts";

/** Oldest first. */
export async function listMessages({ env }: Authenticated, tag?: string): Promise<Message[]> {
  const { messages = [] } = await messagesOf(env).list();
  return messages.filter(({ tags }) => tag === undefined || tags.includes(tag));
}

/** @throws Refusal when the store is full, with OpenGrok's status for that. */
export async function postMessage(visit: Authenticated, draft: Draft): Promise<Message> {
  // An origin is given a limit of zero so that it holds no messages itself. That is no limit on the gate.
  const limit = Math.min(visit.snapshot.catalogue?.catalogue.messageLimit || LIMIT_DEFAULT, LIMIT_MAX);
  const message = await messagesOf(visit.env).add(draft, limit);
  if (!message) {
    const advice = `The message limit of ${limit} is reached. Clear some, or raise OpenGrok's messageLimit.`;
    throw new Refusal(500, "message-limit", advice);
  }
  supersedeBoard();
  audit(visit, { event: "change", result: 201, reason: `posted message ${message.id}`, detail: draft.tags.join(", ") });
  return message;
}

/** Returns how many there were. */
export async function clearMessages(visit: Authenticated, selector: Selector): Promise<number> {
  const count = await messagesOf(visit.env).remove(selector);
  if (count === 0) return 0;
  supersedeBoard();
  const detail = "tag" in selector ? selector.tag : `message ${selector.id}`;
  audit(visit, { event: "change", result: 204, reason: `cleared ${count} message(s)`, detail });
  return count;
}
