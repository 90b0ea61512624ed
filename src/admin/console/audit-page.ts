import { html } from "hono/html";
import { auditQuery } from "../../audit/query.ts";
import { auditLogOf } from "../../env.ts";
import type { Authenticated } from "../../gate/visit.ts";
import { checked } from "../request.ts";
import { page } from "./layout.ts";
import { choice, consoleUrl, field, form, section, table, time } from "./parts.ts";

export async function auditPage(visit: Authenticated, query: Record<string, string | undefined>): Promise<Response> {
  const [reference, who] = [query.reference?.trim() || undefined, query.who?.trim() || undefined];
  const event = query.event ?? "refusal";
  const entries = await auditLogOf(visit.env).find(
    checked(auditQuery, { reference, who, event: reference ? undefined : event, limit: 100 }),
  );
  const rows = entries.map((entry) => {
    const more = [entry.detail, entry.decidedBy, entry.policyVersion && `policy ${entry.policyVersion}`]
      .filter(Boolean)
      .join(" · ");
    return [
      time(entry.at),
      entry.who,
      html`${entry.what}<br><small>${entry.result}: ${entry.reason}</small><br><small>${more}</small>`,
      html`<code>${entry.reference}</code>`,
    ];
  });
  const search = form("get", consoleUrl(visit, "audit"), "Find", [
    field("Reference", "reference", { value: reference, hint: "from a refusal page" }),
    field("User", "who", { value: who, wide: true }),
    choice("Show", "event", { refusal: "refusals", change: "admin changes" }, event),
  ]);
  const title = event === "change" ? "Recent changes" : "Recent refusals";
  return page(visit, "Audit", [
    section(title, search, table(["When", "Who", "What", "Reference"], rows, "Nothing stored fits.")),
  ]);
}
