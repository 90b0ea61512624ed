import { DurableObject } from "cloudflare:workers";
import type { AuditEntry } from "../src/audit/entry.ts";
import type { AuditQuery } from "../src/audit/query.ts";
import { AuditStore } from "../src/audit/store.ts";
import type { Env } from "../src/env.ts";

/** Keeps recent refusals and changes. It is an object of its own, so that a flood of refusals cannot slow `Control`. */
export class AuditLog extends DurableObject<Env> {
  readonly #store = new AuditStore(this.ctx.storage);

  add(entry: AuditEntry): void {
    this.#store.add(entry);
  }

  find(query: AuditQuery): AuditEntry[] {
    return this.#store.find(query);
  }
}
