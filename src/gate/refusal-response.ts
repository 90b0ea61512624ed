/** Turns anything thrown while serving a request into an audit entry and an answer. */
import { audit } from "../audit/record.ts";
import { messageOf } from "../lib/errors.ts";
import { escapeMarkup } from "../lib/markup.ts";
import { ownJson, ownPage } from "./own-page.ts";
import { Refusal } from "./refusal.ts";
import type { Arrival } from "./visit.ts";

const TITLES: Record<number, string> = { 401: "Sign in first", 403: "Not available to you", 404: "Not found" };

export function respondToError(arrival: Arrival, error: unknown): Response {
  const { status, code, message, facts } =
    error instanceof Refusal
      ? error
      : new Refusal(500, "internal", "The gate failed on this request.", { detail: messageOf(error) });
  const { detail, decidedBy } = facts;
  const reference = audit(arrival, { event: "refusal", result: status, reason: message, detail, decidedBy });
  const headers = { ...facts.headers, ...(status === 503 && { "retry-after": "10" }) };
  const contextPath = arrival.settings?.contextPath;
  const path = new URL(arrival.request.url).pathname;
  const isApi =
    contextPath === undefined
      ? /\/(api|_grokgate)\//
      : new RegExp(`^(${contextPath})?/+(api|_grokgate/(v1|hooks|health))(/|$)`);
  if (isApi.test(path)) return ownJson({ message, code, reference, ...facts.body }, { status, headers });

  const signInUrl =
    status === 401 && arrival.snapshot?.policy?.decoders.find((decoder) => decoder.signInUrl)?.signInUrl;
  const links = [
    signInUrl ? `<a href="${escapeMarkup(signInUrl)}">Sign in</a>` : "",
    status === 401 ? "" : `<a href="${contextPath ?? ""}/">Home</a>`,
  ];
  const body = `<p>${escapeMarkup(message)}</p>
<p>${links.join("")}</p>
<p><small>An admin can look this up by its reference: <code>${reference}</code></small></p>`;
  return ownPage(TITLES[status] ?? (status < 500 ? "Request refused" : "Not available just now"), body, {
    status,
    headers,
  });
}
