/** Logs every refusal and change, and stores as many of them as a flood allows. */
import { LRUCache } from "lru-cache";
import { auditLogOf, type Env } from "../env.ts";
import type { Caller } from "../gate/caller.ts";
import { randomHex } from "../lib/crypto.ts";
import { messageOf } from "../lib/errors.ts";
import { log } from "../lib/log.ts";
import type { AuditEntry } from "./entry.ts";

const FIELD_LENGTH_MAX = 500;
/** Of one user's refusals, an isolate stores this many a minute. The others are in the Worker's log alone. */
export const STORED_PER_MINUTE_MAX = 120;

const budgets = new LRUCache<string, { minute: number; used: number }>({ max: 5000 });

export interface Occasion {
  request: Request;
  env: Env;
  context: ExecutionContext;
  caller?: Caller;
  snapshot?: { policyVersion: number };
}

export type Outcome = Pick<AuditEntry, "event" | "result" | "reason" | "detail" | "decidedBy" | "policyVersion">;

/** Returns the entry's reference. */
export function audit({ request, env, context, caller, snapshot }: Occasion, outcome: Outcome): string {
  const clip = (text: string | undefined): string | undefined => text?.slice(0, FIELD_LENGTH_MAX);
  const entry: AuditEntry = {
    event: outcome.event,
    reference: randomHex(6),
    at: new Date().toISOString(),
    who: clip(caller?.name) ?? "anonymous",
    token: caller?.tokenId,
    what: clip(`${request.method} ${new URL(request.url).pathname}`) ?? "",
    result: outcome.result,
    reason: clip(outcome.reason),
    detail: clip(outcome.detail),
    decidedBy: clip(outcome.decidedBy),
    policyVersion: outcome.policyVersion ?? snapshot?.policyVersion,
  };
  log({ ...entry });
  if (entry.event === "change" || hasBudget(entry.who)) context.waitUntil(store(env, entry));
  return entry.reference;
}

async function store(env: Env, entry: AuditEntry): Promise<void> {
  try {
    await auditLogOf(env).add(entry);
  } catch (error) {
    log({ event: "audit-failure", reference: entry.reference, reason: messageOf(error) });
  }
}

function hasBudget(who: string): boolean {
  const minute = Math.floor(Date.now() / 60_000);
  const earlier = budgets.get(who);
  const used = (earlier?.minute === minute ? earlier.used : 0) + 1;
  budgets.set(who, { minute, used });
  return used <= STORED_PER_MINUTE_MAX;
}
