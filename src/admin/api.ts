/** The gate's own routes, under `_grokgate/`. */
import { Hono } from "hono";
import * as z from "zod";
import { examine } from "../doctor/examine.ts";
import { auditLogOf } from "../env.ts";
import { authenticate, unauthenticated } from "../gate/caller.ts";
import { ownJson } from "../gate/own-page.ts";
import { requirePolicy, requireSite } from "../gate/readiness.ts";
import { Refusal, unknownRoute } from "../gate/refusal.ts";
import { encodePath } from "../gate/target.ts";
import type { Entered } from "../gate/visit.ts";
import { messagesApi } from "../messages/routes.ts";
import { suggestApi } from "../suggest/routes/publishing-api.ts";
import { serveSyncHealth, syncApi } from "../sync/api.ts";
import { serveHook } from "../sync/hooks.ts";
import { policyApi } from "./policy-api.ts";
import { type ApiEnv, checked } from "./request.ts";
import { hasAdminRights, refuseBrowserChange, requireAdmin } from "./rights.ts";
import { reportStack } from "./stack-report.ts";
import { tokensApi } from "./tokens-api.ts";

const auditQuery = z.object({
  reference: z.string().max(64).optional(),
  event: z.enum(["refusal", "change"]).optional(),
  who: z.string().max(500).optional(),
  limit: z.coerce.number().int().min(1).max(1000).default(50),
});

// Routed on the path that the gate has already read, so that hono's own decoding plays no part.
const api = new Hono<ApiEnv>({
  getPath: (_, options) => encodePath(options?.env?.visit.target.segments.slice(2) ?? []),
});

api.onError((error) => {
  throw error;
});
api.notFound(() => {
  throw unknownRoute();
});

api.route("/", policyApi);
api.route("/", tokensApi);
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
  const isRead = request.method === "GET" || request.method === "HEAD";
  if (isRead && target.segments.length === 2 && target.segments[1] === "health") return health(entered);
  if (isRead && target.segments.slice(1).join("/") === "health/sync") return serveSyncHealth(entered);
  if (target.segments[1] === "hooks") return serveHook(entered);
  if (target.segments[1] !== "v1") throw unknownRoute();
  const visit = Object.assign(entered, { caller: await authenticate(entered) });
  if (!isRead) refuseBrowserChange(visit);
  return api.fetch(request, { visit });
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
