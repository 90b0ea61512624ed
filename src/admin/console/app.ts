/** The console's routes. A change is a form that is posted here, and ends in a redirect back to its page. */
import type { Context } from "hono";
import { unauthenticated } from "../../gate/caller.ts";
import { PRIVATE_HEADERS } from "../../gate/own-page.ts";
import { badRequest, Refusal } from "../../gate/refusal.ts";
import { readBody } from "../../gate/request-body.ts";
import { type Authenticated, browserOrigin } from "../../gate/visit.ts";
import { KB } from "../../lib/bounded.ts";
import { clearMessages, postMessage } from "../../messages/actions.ts";
import { draftSchema } from "../../messages/message.ts";
import { isKnownTag } from "../../messages/notices.ts";
import { setPaused, startRuns } from "../../sync/actions.ts";
import { type ApiEnv, checked, ownRouter } from "../request.ts";
import { requireAdmin } from "../rights.ts";
import { makeToken, revokeToken } from "../token-actions.ts";
import { auditPage } from "./audit-page.ts";
import { messagesPage } from "./messages-page.ts";
import { consoleUrl, mayChange } from "./parts.ts";
import { policyPage, versionPage } from "./policy-page.ts";
import { projectsPage, runsPage } from "./projects-page.ts";
import { suggestionsPage } from "./suggestions-page.ts";
import { newTokenPage, ownPage, tokensPage } from "./token-pages.ts";

const FORM_BYTES_MAX = 64 * KB;

export const consoleApp = ownRouter("/");

const filterOf = (c: Context<ApiEnv>): string => c.req.query("filter")?.trim() ?? "";

function asAdmin({ env: { visit } }: Context<ApiEnv>): Authenticated {
  requireAdmin(visit);
  return visit;
}

/** Unlike the API, a form is taken only from a browser on the console's own pages. */
async function readForm({ env: { visit } }: Context<ApiEnv>): Promise<URLSearchParams> {
  if (!mayChange(visit) || visit.credentials.header("origin") !== browserOrigin(visit)) {
    throw new Refusal(403, "browser-change", "Forms are taken only from the console, on its own hostname.");
  }
  return new URLSearchParams(new TextDecoder().decode(await readBody(visit.request, FORM_BYTES_MAX)));
}

function backTo(visit: Authenticated, page: string, query?: Record<string, string>): Response {
  return new Response(null, { status: 303, headers: { ...PRIVATE_HEADERS, location: consoleUrl(visit, page, query) } });
}

consoleApp.get("/", (c) => {
  if (c.env.visit.caller.via === "nothing") throw unauthenticated(c.env.visit, "You are not signed in.");
  return ownPage(c.env.visit, filterOf(c));
});
consoleApp.get("/policy", (c) => policyPage(asAdmin(c), c.req.query()));
consoleApp.get("/policy/:version", (c) => versionPage(asAdmin(c), c.req.param("version")));
consoleApp.get("/projects", (c) => projectsPage(asAdmin(c), filterOf(c)));
consoleApp.get("/projects/runs", (c) => runsPage(asAdmin(c), c.req.query("project") ?? ""));
consoleApp.get("/suggestions", (c) => suggestionsPage(asAdmin(c), filterOf(c), c.req.query("project")));
consoleApp.get("/messages", (c) => messagesPage(asAdmin(c)));
consoleApp.get("/tokens", (c) => tokensPage(asAdmin(c), filterOf(c)));
consoleApp.get("/audit", (c) => auditPage(asAdmin(c), c.req.query()));

consoleApp.post("/projects/run", async (c) => {
  const [visit, project] = [asAdmin(c), (await readForm(c)).get("project") ?? ""];
  await startRuns(visit, [project]);
  return backTo(visit, "projects/runs", { project });
});

consoleApp.post("/projects/:change{pause|resume}", async (c) => {
  const [visit, project] = [asAdmin(c), (await readForm(c)).get("project") ?? undefined];
  await setPaused(visit, project, c.req.param("change") === "pause");
  return backTo(visit, "projects");
});

consoleApp.post("/messages", async (c) => {
  const [visit, form] = [asAdmin(c), await readForm(c)];
  const { tag = "", ...rest } = Object.fromEntries(form);
  const { site } = visit.snapshot;
  if (site && !isKnownTag(site, tag))
    throw badRequest(`There is no project or group "${tag}", so nobody would see this message.`);
  await postMessage(visit, checked(draftSchema, { ...rest, tags: [tag] }));
  return backTo(visit, "messages");
});

consoleApp.post("/messages/clear", async (c) => {
  const visit = asAdmin(c);
  await clearMessages(visit, { id: Number((await readForm(c)).get("id")) });
  return backTo(visit, "messages");
});

consoleApp.post("/tokens", async (c) => {
  const form = await readForm(c);
  const [name, kind, lifetimeSeconds] = [
    form.get("name")?.trim(),
    form.get("kind"),
    Number(form.get("lifetimeSeconds")),
  ];
  const scopes = kind === "service" ? form.getAll("scope") : undefined;
  return newTokenPage(c.env.visit, await makeToken(c.env.visit, { name, kind, scopes, lifetimeSeconds }));
});

consoleApp.post("/tokens/revoke", async (c) => {
  const form = await readForm(c);
  await revokeToken(c.env.visit, form.get("id") ?? "");
  return backTo(c.env.visit, form.get("from") === "tokens" ? "tokens" : "");
});
