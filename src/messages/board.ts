/**
 * An isolate's copy of the messages and of the projects' freshness. Pages read it from memory. It is renewed every few
 * seconds by one conditional call to each object, and a page goes without rather than fail for it.
 */
import { REFRESH_AGE_MS, type Snapshot, WAIT_AGE_MS } from "../control/snapshot.ts";
import { type Env, scheduleOf } from "../env.ts";
import { within } from "../lib/bounded.ts";
import { messageOf } from "../lib/errors.ts";
import { log } from "../lib/log.ts";
import type { Condition } from "../sync/freshness.ts";
import { messagesOf } from "./client.ts";
import type { Message } from "./message.ts";

const TIMEOUT_MS = 1500;
/** While the schedule cannot be read, its last word is shown for this long. */
const CONDITIONS_AGE_MAX_MS = 60_000;

export interface Board {
  asOfMs: number;
  messages: { revision: number; byTag: ReadonlyMap<string, readonly Message[]> };
  /** Absent when the policy has no `sync`, or the schedule cannot be read. */
  sync?: { revision: string; readAtMs: number; isHealthy: boolean; byProject: ReadonlyMap<string, Condition> };
}

interface Reader {
  env: Env;
  context: ExecutionContext;
  snapshot: Snapshot;
}

const EMPTY: Board = { asOfMs: 0, messages: { revision: 0, byTag: new Map() } };

let current = EMPTY;
let supersededAtMs = 0;
let backgroundAtMs = 0;

/** Never fails. It is a promise only when the request has to wait. */
export function boardFor(reader: Reader): Board | Promise<Board> {
  const nowMs = Date.now();
  const ageMs = nowMs - current.asOfMs;
  if (ageMs >= WAIT_AGE_MS || current.asOfMs < supersededAtMs) return refresh(reader);
  if (ageMs >= REFRESH_AGE_MS && nowMs - backgroundAtMs >= TIMEOUT_MS) {
    backgroundAtMs = nowMs;
    reader.context.waitUntil(refresh(reader));
  }
  return current;
}

export function isEmpty({ messages, sync }: Board): boolean {
  return messages.byTag.size === 0 && !sync?.byProject.size;
}

/** Called after a change, so that this isolate's next page shows it. */
export function supersedeBoard(): void {
  supersededAtMs = Date.now() + 1;
}

/** Each caller makes its own calls, since in workerd a pending promise belongs to the request that began it. */
async function refresh({ env, snapshot }: Reader): Promise<Board> {
  const [old, asOfMs] = [current, Date.now()];
  const lastSync = old.sync && asOfMs - old.sync.readAtMs < CONDITIONS_AGE_MAX_MS ? old.sync : undefined;
  const [messages, sync] = await Promise.all([
    orElse(readMessages(env, old.messages), old.messages),
    snapshot.policy?.document.sync ? orElse(readConditions(env, old.sync), lastSync) : undefined,
  ]);
  if (asOfMs >= current.asOfMs) current = { asOfMs, messages, sync };
  return current;
}

function orElse<T>(reading: Promise<T>, last: T): Promise<T> {
  return within(TIMEOUT_MS, reading).catch((error: unknown) => {
    log({ event: "notices-failure", reason: messageOf(error) });
    return last;
  });
}

async function readMessages(env: Env, old: Board["messages"]): Promise<Board["messages"]> {
  const { revision, messages } = await messagesOf(env).list(old.revision);
  if (!messages) return old;
  const byTag = new Map<string, Message[]>();
  for (const message of messages) {
    for (const tag of message.tags) if (!byTag.get(tag)?.push(message)) byTag.set(tag, [message]);
  }
  return { revision, byTag };
}

async function readConditions(env: Env, old: Board["sync"]): Promise<Board["sync"]> {
  const { revision, isHealthy, conditions } = await scheduleOf(env).conditions(old?.revision ?? "");
  const byProject = conditions ? new Map(conditions.map((own) => [own.project, own])) : (old?.byProject ?? new Map());
  return { revision, readAtMs: Date.now(), isHealthy, byProject };
}
