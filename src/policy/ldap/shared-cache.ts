/** The directory's facts, kept in the directory object for every isolate. */
import { KB } from "../../lib/bounded.ts";
import { messageOf } from "../../lib/errors.ts";
import { migrate } from "../../lib/schema.ts";
import { type Lookup, type LookupResult, lifetimeMs, lookupKey } from "./cache.ts";
import type { ServerPools } from "./pools.ts";

const SCHEMA = [
  `CREATE TABLE facts (key TEXT PRIMARY KEY, entries TEXT NOT NULL, foundAtMs INTEGER NOT NULL, expiresAtMs INTEGER NOT NULL);
   CREATE INDEX facts_by_expiry ON facts (expiresAtMs);`,
];
const ROWS_MAX = 100_000;
const ROW_LENGTH_MAX = 256 * KB;

export class SharedFacts {
  readonly #sql: SqlStorage;
  readonly #pools: ServerPools;
  readonly #pending = new Map<string, Promise<LookupResult>>();

  constructor(storage: DurableObjectStorage, pools: ServerPools) {
    migrate(storage, SCHEMA);
    this.#sql = storage.sql;
    this.#pools = pools;
  }

  /** Equal lookups that arrive together share one search. */
  async lookUp(lookup: Lookup): Promise<LookupResult> {
    const key = lookupKey(lookup);
    const query = "SELECT entries, foundAtMs FROM facts WHERE key = ? AND expiresAtMs > ?";
    const [row] = this.#sql.exec<{ entries: string; foundAtMs: number }>(query, key, Date.now());
    if (row) return { entries: JSON.parse(row.entries), ageMs: Date.now() - row.foundAtMs };
    const result = this.#pending.get(key) ?? this.#search(key, lookup).finally(() => this.#pending.delete(key));
    this.#pending.set(key, result);
    return result;
  }

  async #search(key: string, { pool, search }: Lookup): Promise<LookupResult> {
    try {
      const entries = await this.#pools.search(pool, search);
      const [json, nowMs] = [JSON.stringify(entries), Date.now()];
      this.#sql.exec("DELETE FROM facts WHERE expiresAtMs <= ?", nowMs);
      this.#sql.exec("DELETE FROM facts WHERE rowid <= (SELECT max(rowid) FROM facts) - ?", ROWS_MAX);
      if (key.length + json.length <= ROW_LENGTH_MAX) {
        this.#sql.exec(
          "INSERT OR REPLACE INTO facts VALUES (?, ?, ?, ?)",
          key,
          json,
          nowMs,
          nowMs + lifetimeMs(pool, entries),
        );
      }
      return { entries, ageMs: 0 };
    } catch (error) {
      return { outage: messageOf(error) };
    }
  }
}
