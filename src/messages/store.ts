/** The rows of the messages object. Expiry goes by the stored time, so an alarm only frees the space. */
import { migrate } from "../lib/schema.ts";
import type { Draft, Message } from "./message.ts";

const SCHEMA = [
  `CREATE TABLE messages (
     id INTEGER PRIMARY KEY AUTOINCREMENT, text TEXT NOT NULL, level TEXT NOT NULL, tags TEXT NOT NULL,
     createdAtMs INTEGER NOT NULL, expiresAtMs INTEGER NOT NULL);
   CREATE TABLE revision (number INTEGER NOT NULL);
   INSERT INTO revision VALUES (1);`,
];

/** One message, or those with a tag and, if it is given, exactly that text. */
export type Selector = { id: number } | { tag: string; text?: string | undefined };

export interface Listing {
  revision: number;
  /** Oldest first. Left out when the caller has this revision already. */
  messages?: Message[];
}

type Row = Omit<Message, "tags" | "text"> & { tags: string; text: string } & Record<string, SqlStorageValue>;

export class MessageStore {
  readonly #sql: SqlStorage;

  constructor(storage: DurableObjectStorage) {
    migrate(storage, SCHEMA);
    this.#sql = storage.sql;
  }

  list(knownRevision: number, nowMs: number): Listing {
    const revision = this.#sql.exec<{ number: number }>("SELECT number FROM revision").one().number;
    return revision === knownRevision ? { revision } : { revision, messages: this.#live(nowMs) };
  }

  /** Null when the store is full. As in OpenGrok, a message counts once for each tag, and the last may overshoot. */
  add({ text, level, tags, durationMs }: Draft, limit: number, nowMs: number): Message | null {
    this.sweep(nowMs);
    const count = "SELECT total(json_array_length(tags)) AS used FROM messages";
    if (this.#sql.exec<{ used: number }>(count).one().used >= limit) return null;
    const expiresAtMs = nowMs + durationMs;
    // The text is stored as JSON, which carries a NUL through SQLite.
    const row = [JSON.stringify(text), level, JSON.stringify(tags), nowMs, expiresAtMs];
    const { id } = this.#sql.exec<Row>("INSERT INTO messages VALUES (NULL, ?, ?, ?, ?, ?) RETURNING id", ...row).one();
    this.#touch();
    return { id, text, level, tags, createdAtMs: nowMs, expiresAtMs };
  }

  /** A match goes from all of its tags. Returns how many went. */
  remove(selector: Selector, nowMs: number): number {
    const matches = this.#live(nowMs).filter(({ id, tags, text }) =>
      "id" in selector ? id === selector.id : tags.includes(selector.tag) && (selector.text ?? text) === text,
    );
    for (const { id } of matches) this.#sql.exec("DELETE FROM messages WHERE id = ?", id);
    if (matches.length > 0) this.#touch();
    return matches.length;
  }

  /** Deletes what has expired, and returns when to do so again. */
  sweep(nowMs: number): number | null {
    if (this.#sql.exec("DELETE FROM messages WHERE expiresAtMs <= ?", nowMs).rowsWritten > 0) this.#touch();
    return this.#sql.exec<{ atMs: number | null }>("SELECT min(expiresAtMs) AS atMs FROM messages").one().atMs;
  }

  #live(nowMs: number): Message[] {
    const rows = this.#sql.exec<Row>("SELECT * FROM messages WHERE expiresAtMs > ? ORDER BY id", nowMs).toArray();
    return rows.map((row) => ({ ...row, text: JSON.parse(row.text), tags: JSON.parse(row.tags) }));
  }

  #touch(): void {
    this.#sql.exec("UPDATE revision SET number = number + 1");
  }
}
