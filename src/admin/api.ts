/** The gate's own routes, under `_grokgate/`. */
import { auditQuery } from "../audit/query.ts";
import { examine } from "../doctor/examine.ts";
import { auditLogOf } from "../env.ts";
import { authenticate, unauthenticated } from "../gate/caller.ts";
import { ownJson } from "../gate/own-page.ts";
import { requirePolicy, requireSite } from "../gate/readiness.ts";
import { Refusal } from "../gate/refusal.ts";
import { onlyReads } from "../gate/routes.ts";
import { type Entered, withCaller } from "../gate/visit.ts";
import { messagesApi } from "../messages/routes.ts";
import { suggestApi } from "../suggest/routes/publishing-api.ts";
import { serveSyncHealth, syncApi } from "../sync/api.ts";
import { serveHook } from "../sync/hooks.ts";
import { backupApi } from "./backup-api.ts";
import { consoleApp } from "./console/app.ts";
import { policyApi } from "./policy-api.ts";
import { checked, ownRouter } from "./request.ts";
import { hasAdminRights, refuseForeignScripts, requireAdmin } from "./rights.ts";
import { reportStack } from "./stack-report.ts";
import { tokensApi } from "./tokens-api.ts";

const api = ownRouter("/v1");

api.route("/", policyApi);
api.route("/", tokensApi);
api.route("/", backupApi);
api.route("/", messagesApi);
api.route("/", syncApi);
api.route("/", suggestApi);

api.get("/whoami", ({ env: { visit } }) => {
  const { via, name, identity, scopes } = visit.caller;
  if (via === "nothing") throw unauthenticated(visit, "You are not signed in.");
  return ownJson({ name, via, username: identity?.username, id: identity?.id, scopes, admin: hasAdminRights(visit) });
});

api.get("/stack", async ({ env: { visit } }) => {
  requireAdmin(visit);
  return ownJson(await reportStack(visit));
});

api.get("/doctor", async ({ env: { visit } }) => {
  requireAdmin(visit);
  return ownJson(await examine(visit));
});

api.get("/audit", async (c) => {
  requireAdmin(c.env.visit);
  return ownJson({ entries: await auditLogOf(c.env.visit.env).find(checked(auditQuery, c.req.query())) });
});

export async function serveOwnRoute(entered: Entered): Promise<Response> {
  const { request, target } = entered;
  const isRead = onlyReads(request.method);
  if (isRead && target.segments.length === 2 && target.segments[1] === "health") return health(entered);
  if (isRead && target.segments.slice(1).join("/") === "health/sync") return serveSyncHealth(entered);
  if (target.segments[1] === "hooks") return serveHook(entered);
  const visit = withCaller(entered, await authenticate(entered));
  refuseForeignScripts(visit);
  return (target.segments[1] === "v1" ? api : consoleApp).fetch(request, { visit });
}

/** Needs no credential and names nothing. Monitors poll it, so a 503 here is no audit entry. */
function health({ snapshot }: Entered): Response {
  try {
    requirePolicy(snapshot);
    requireSite(snapshot);
    return ownJson({ ready: true });
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return ownJson({ ready: false, code: error.code, message: error.message }, { status: 503 });
  }
}
