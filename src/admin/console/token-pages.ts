/** The page of every user, with their own tokens, and the admins' page of all tokens. */
import { html } from "hono/html";
import { readerAccess } from "../../gate/access.ts";
import type { Authenticated } from "../../gate/visit.ts";
import { ownFreshness } from "../../sync/actions.ts";
import { DAY_MS, SCOPES } from "../../tokens/token.ts";
import type { TokenReport } from "../protocol.ts";
import { hasAdminRights } from "../rights.ts";
import { listTokens } from "../token-actions.ts";
import { page } from "./layout.ts";
import {
  action,
  type Content,
  choice,
  consoleUrl,
  empty,
  facts,
  field,
  form,
  mayChange,
  narrowed,
  section,
  table,
  tag,
  time,
} from "./parts.ts";

const LIFETIMES = Object.fromEntries([7, 30, 90, 365].map((days) => [(days * DAY_MS) / 1000, `${days} days`]));

export async function ownPage(visit: Authenticated, filter: string): Promise<Response> {
  const { name, identity, via } = visit.caller;
  const isPerson = via === "sign-in" && identity?.kind === "person";
  const about = { "Signed in as": name, Id: identity?.id, Role: hasAdminRights(visit) ? "Admin" : "Reader" };
  const hint = empty("A token lets an editor or a script read what you can. It stops 7 days after your last sign-in.");
  return page(visit, "You", [
    section("Who you are", facts(about)),
    section("Your projects", await ownProjects(visit, filter)),
    isPerson &&
      section("Your tokens", hint, tokenForm(visit, "personal"), tokenTable(visit, await listTokens(visit, true), "")),
  ]);
}

async function ownProjects(visit: Authenticated, filter: string): Promise<Content> {
  const { listed } = await readerAccess(visit).view();
  const freshness = new Map((await ownFreshness(visit)).map((own) => [own.project, own]));
  const { shown, control } = narrowed([...listed], ({ name }) => name, filter, consoleUrl(visit, ""));
  const rows = shown.map(({ name, indexed }) => {
    const own = freshness.get(name);
    return [
      name,
      tag(own?.state ?? (indexed ? "indexed" : "not indexed")),
      own ? time(own.lastSuccess) : "not scheduled",
    ];
  });
  return [control, table(["Project", "State", "Last refreshed"], rows, "There is no project to list for you.")];
}

export async function tokensPage(visit: Authenticated, filter: string): Promise<Response> {
  const { shown, control } = narrowed(
    await listTokens(visit),
    (token) => `${token.name} ${token.createdBy}`,
    filter,
    consoleUrl(visit, "tokens"),
  );
  const hint = empty("The policy and origin-admin scopes amount to full admin. Lists know a token as service:NAME.");
  return page(visit, "Tokens", [
    mayChange(visit) && section("Make a service token", hint, tokenForm(visit, "service")),
    section("All tokens", control, tokenTable(visit, shown, "tokens")),
  ]);
}

export function newTokenPage(
  visit: Authenticated,
  { name, token, kind, expires }: TokenReport & { token: string },
): Promise<Response> {
  const back = html`<p><a href="${consoleUrl(visit, kind === "service" ? "tokens" : "")}">Done</a></p>`;
  const advice = html`<p>Copy it now: it is not shown again. Send it as a bearer token, or as the password of HTTP Basic. It works until ${time(expires)}.</p>`;
  return page(visit, "New token", [section(name, advice, html`<pre>${token}</pre>`, back)], 201);
}

function tokenForm(visit: Authenticated, kind: TokenReport["kind"]): Content {
  const boxes = SCOPES.map(
    (scope) =>
      html`<label><input type="checkbox" name="scope" value="${scope}" ${scope === "read" && "checked"}>${scope}</label>`,
  );
  return (
    mayChange(visit) &&
    form("post", consoleUrl(visit, "tokens"), "Make token", [
      html`<input type="hidden" name="kind" value="${kind}">`,
      kind === "service" && html`<fieldset><legend>Scopes</legend>${boxes}</fieldset>`,
      field("Name", "name", { hint: kind === "service" ? "indexer" : "laptop-editor", required: true, wide: true }),
      choice("Lasts", "lifetimeSeconds", LIFETIMES, String((90 * DAY_MS) / 1000)),
    ])
  );
}

function tokenTable(visit: Authenticated, tokens: TokenReport[], from: string): Content {
  const rows = tokens.map(({ id, name, kind, scopes, createdBy, expires }) => [
    [name, " ", from && tag(kind)],
    scopes.join(", "),
    createdBy,
    time(expires),
    action(visit, "tokens/revoke", "Revoke", { id, from }, name),
  ]);
  return table(["Name", "Scopes", "Made by", "Expires", ""], rows, "There are no tokens.");
}
