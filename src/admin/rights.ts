/** Who may use the gate's own API. */
import { unauthenticated } from "../gate/caller.ts";
import { Refusal } from "../gate/refusal.ts";
import { onlyReads } from "../gate/routes.ts";
import { type Authenticated, browserOrigin, isOnHostname } from "../gate/visit.ts";
import { isAdmin } from "../policy/identity.ts";
import type { Scope } from "../tokens/token.ts";

/** A personal token of an admin's is no admin: it only reads. */
export function hasAdminRights({ caller, snapshot }: Authenticated, scope: Scope = "policy"): boolean {
  if (caller.via === "token")
    return [scope, "policy", "origin-admin"].some((wanted) => caller.scopes.some((own) => own === wanted));
  return (
    caller.identity !== undefined && snapshot.policy !== undefined && isAdmin(snapshot.policy.admins, caller.identity)
  );
}

/** Lets in the policy's admins, and tokens with `scope` or a scope that amounts to full admin. @throws Refusal */
export function requireAdmin(visit: Authenticated, scope: Scope = "policy"): void {
  refuseForeignScripts(visit);
  if (hasAdminRights(visit, scope)) return;
  const wanted = `an admin's sign-in, a gate token with the "${scope}" scope, or ADMIN_TOKEN as a bearer token`;
  if (visit.caller.via === "nothing") throw unauthenticated(visit, "This is for admins.", {}, wanted);
  throw new Refusal(403, "not-admin", `This is for admins. It takes ${wanted}.`);
}

/**
 * A script in one of OpenGrok's pages runs with its reader's sign-in. So in a browser a sign-in changes things only from
 * the console's own pages on its own hostname, and elsewhere only opens pages. Browsers mark their requests with
 * headers that a script can neither drop nor forge, which also stops forms posted from other sites.
 * @throws Refusal
 */
export function refuseForeignScripts(visit: Authenticated): void {
  const { caller, credentials, request } = visit;
  const [origin, site] = [credentials.header("origin"), credentials.header("sec-fetch-site")];
  if (caller.via !== "sign-in" || (origin === undefined && site === undefined)) return;
  const isRead = onlyReads(request.method);
  if (isRead && credentials.header("sec-fetch-dest") === "document") return;
  if (isOnHostname(visit, "console") && (origin ? origin === browserOrigin(visit) : isRead && site === "same-origin"))
    return;
  const message =
    "A browser can do this only from the console, on the console's own hostname. The grokgate command can too.";
  throw new Refusal(403, isRead ? "browser-script" : "browser-change", message);
}
