/** Who may use the gate's own API. */
import { unauthenticated } from "../gate/caller.ts";
import { Refusal } from "../gate/refusal.ts";
import type { Authenticated } from "../gate/visit.ts";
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
  if (hasAdminRights(visit, scope)) return;
  const wanted = `an admin's sign-in, a gate token with the "${scope}" scope, or ADMIN_TOKEN as a bearer token`;
  if (visit.caller.via === "nothing") throw unauthenticated(visit, "This is for admins.", {}, wanted);
  throw new Refusal(403, "not-admin", `This is for admins. It takes ${wanted}.`);
}

/**
 * A script in one of OpenGrok's pages runs with its reader's sign-in, so a sign-in changes nothing from a browser.
 * Browsers mark every such request with headers that a script can neither drop nor forge. @throws Refusal
 */
export function refuseBrowserChange({ caller, credentials }: Authenticated): void {
  if (caller.via === "token" || !(credentials.header("origin") ?? credentials.header("sec-fetch-site"))) return;
  throw new Refusal(403, "browser-change", "A browser's session cannot change the gate. Use the grokgate command.");
}
