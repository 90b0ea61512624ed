/** `/api/v1/messages` as OpenGrok has it, and `_grokgate/v1/messages`, which has ids, ISO dates and plain text. */
import { Hono } from "hono";
import * as z from "zod";
import { type ApiEnv, checkedJson } from "../admin/request.ts";
import { hasAdminRights, requireAdmin } from "../admin/rights.ts";
import { readerAccess } from "../gate/access.ts";
import { hasScope, lacksScope } from "../gate/handlers/admin.ts";
import { ownJson, PRIVATE_HEADERS } from "../gate/own-page.ts";
import { badRequest, Refusal } from "../gate/refusal.ts";
import { readBody } from "../gate/request-body.ts";
import type { Authenticated } from "../gate/visit.ts";
import { decodeText } from "../lib/text.ts";
import { clearMessages, listMessages, postMessage } from "./actions.ts";
import { BODY_BYTES_MAX, type Draft, draftSchema, type Message, originForm, reportMessage } from "./message.ts";
import { isKnownTag, tagsShownIn } from "./notices.ts";

export async function serveMessages(visit: Authenticated): Promise<Response> {
  if (!hasScope(visit.caller, "messages")) throw lacksScope(visit, "messages");
  const { request, target } = visit;
  const tag = new URLSearchParams(target.query).get("tag") ?? undefined;
  if (request.method === "POST") {
    await postMessage(visit, await readDraft(request));
    return new Response(null, { status: 201, headers: PRIVATE_HEADERS });
  }
  if (request.method === "DELETE") {
    if (tag === undefined) throw badRequest('Say which messages to clear, with "?tag=".');
    await clearMessages(visit, { tag, text: (await readBodyText(request)) || undefined });
    return new Response(null, { status: 204, headers: PRIVATE_HEADERS });
  }
  return ownJson((await listMessages(visit, tag)).map(originForm));
}

async function readBodyText(request: Request): Promise<string> {
  const bytes = await readBody(request, BODY_BYTES_MAX);
  try {
    return decodeText(bytes);
  } catch {
    throw badRequest("The body is not UTF-8.");
  }
}

async function readDraft(request: Request): Promise<Draft> {
  if (!/^application\/json\s*(;|$)/i.test(request.headers.get("content-type") ?? "application/json")) {
    throw new Refusal(415, "bad-type", 'Send the message with "Content-Type: application/json".');
  }
  return checkedJson(draftSchema, await readBodyText(request));
}

/** The messages that the caller's pages show, each with only the tags that the caller may know of. @throws Refusal */
export async function visibleMessages(visit: Authenticated): Promise<Message[]> {
  const isShown = tagsShownIn(await readerAccess(visit).view());
  return (await listMessages(visit))
    .map((message) => ({ ...message, tags: message.tags.filter(isShown) }))
    .filter(({ tags }) => tags.length > 0);
}

const selectorQuery = z.union([
  z.strictObject({ id: z.coerce.number().int() }),
  z.strictObject({ tag: z.string(), text: z.string().optional() }),
]);

export const messagesApi = new Hono<ApiEnv>();

messagesApi.get("/messages", async ({ env: { visit } }) => {
  if (hasAdminRights(visit, "messages")) return ownJson({ messages: (await listMessages(visit)).map(reportMessage) });
  // Gaps between the ids would tell of hidden messages.
  const reports = (await visibleMessages(visit)).map((message) => ({ ...reportMessage(message), id: undefined }));
  return ownJson({ messages: reports });
});

messagesApi.post("/messages", async ({ env: { visit } }) => {
  requireAdmin(visit, "messages");
  const message = await postMessage(visit, await readDraft(visit.request));
  const { site } = visit.snapshot;
  // Told to full admins only, or a token that may just post could probe for names.
  const unknownTags = site && hasAdminRights(visit) ? message.tags.filter((tag) => !isKnownTag(site, tag)) : undefined;
  return ownJson({ ...reportMessage(message), unknownTags }, { status: 201 });
});

messagesApi.delete("/messages", async (c) => {
  requireAdmin(c.env.visit, "messages");
  const selector = selectorQuery.safeParse(c.req.query()).data;
  if (!selector) throw badRequest('Say which messages to clear, with "?id=", or with "?tag=" and perhaps "&text=".');
  return ownJson({ cleared: await clearMessages(c.env.visit, selector) });
});
