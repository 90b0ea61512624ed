/**
 * Brings a Durable Object's tables up to date. `steps[n]` takes format n to n + 1, and is never edited once released.
 * Data of a later format is left alone, since this code would misread it.
 */
export function migrate(storage: DurableObjectStorage, steps: readonly string[]): void {
  storage.transactionSync(() => {
    const { sql } = storage;
    sql.exec("CREATE TABLE IF NOT EXISTS format (version INTEGER NOT NULL)");
    const version = Number(sql.exec("SELECT max(version) AS version FROM format").one().version ?? 0);
    if (version > steps.length) throw new Error(`the stored data has format ${version}, which needs a newer Grokgate`);
    if (version === steps.length) return;
    for (const step of steps.slice(version)) sql.exec(step);
    sql.exec("INSERT INTO format VALUES (?)", steps.length);
  });
}
