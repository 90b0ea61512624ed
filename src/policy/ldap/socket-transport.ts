/** Reaches a directory server over TCP, with a connection of its own for each search. */
import { Client, type Entry, ResultCodeError } from "ldapts";
import { TimeoutError, within } from "../../lib/bounded.ts";
import { messageOf } from "../../lib/errors.ts";
import {
  type DirectoryEntry,
  type PoolSettings,
  type Search,
  type Server,
  type Transport,
  TransportError,
} from "./directory.ts";

/** Result codes of RFC 4511. */
const INVALID_CREDENTIALS = 49;
const NO_SUCH_ENTRY = new Set([32, 34]);
const BAD_SEARCH = new Set([2, 17, 18, 21, ...NO_SUCH_ENTRY]);

let isSilenced = false;

/** In workerd `util.debuglog` is always on, so ldapts would log every bind DN and filter. */
function silenceDebugOutput(): void {
  if (isSilenced) return;
  isSilenced = true;
  const { log } = console;
  console.log = (...parts: unknown[]): void => {
    if (typeof parts[0] !== "string" || !parts[0].startsWith("LDAPTS:")) log(...parts);
  };
}

export function socketTransport(secret: (name: string) => string | undefined): Transport {
  silenceDebugOutput();
  return async (server, pool, search) => {
    const client = new Client({
      url: server.url.toLowerCase(),
      connectTimeout: server.connectTimeoutMs,
      timeout: server.readTimeoutMs,
      // Without this, ldapts carries on as anonymous after a dropped connection.
      autoRebind: true,
    });
    const exchange = async (): Promise<DirectoryEntry[]> => {
      if (server.username) await client.bind(server.username, passwordOf(server, secret));
      const entries = await runSearch(client, pool, search);
      return entries.slice(0, 2).map((entry) => toEntry(entry, search.attributes));
    };
    try {
      return await within(server.connectTimeoutMs + 2 * server.readTimeoutMs, exchange());
    } catch (error) {
      throw classify(error, server);
    } finally {
      client.unbind().catch(() => {});
    }
  };
}

/** An empty password would make the bind anonymous. */
function passwordOf({ passwordSecret = "" }: Server, secret: (name: string) => string | undefined): string {
  const password = secret(passwordSecret);
  if (!password) throw new TransportError("server", `the secret ${passwordSecret} is not set`);
  return password;
}

async function runSearch(
  client: Client,
  pool: PoolSettings,
  { dn, scope, filter, attributes }: Search,
): Promise<Entry[]> {
  try {
    const { searchEntries } = await client.search(dn ?? pool.searchBase, {
      scope,
      filter,
      // "1.1" asks for no attributes.
      attributes: attributes.length > 0 ? attributes : ["1.1"],
      sizeLimit: 2,
      timeLimit: Math.ceil(pool.searchTimeoutMs / 1000),
    });
    return searchEntries;
  } catch (error) {
    if (!(error instanceof ResultCodeError) || !BAD_SEARCH.has(error.code)) throw error;
    if (dn !== undefined && NO_SUCH_ENTRY.has(error.code)) return [];
    throw new TransportError(
      "search",
      NO_SUCH_ENTRY.has(error.code) ? `there is no ${pool.searchBase}` : error.message,
    );
  }
}

/** Servers spell attribute names in their own case. Binary values are left out, since nothing can match them. */
function toEntry(entry: Entry, wanted: string[]): DirectoryEntry {
  const valuesOf = (name: string): string[] =>
    Object.entries(entry)
      .filter(([key]) => key.toLowerCase() === name.toLowerCase())
      .flatMap(([, values]) => [values].flat())
      .filter((value) => typeof value === "string");
  return { dn: entry.dn, attributes: Object.fromEntries(wanted.map((name) => [name, valuesOf(name)])) };
}

function classify(error: unknown, server: Server): TransportError {
  if (error instanceof TransportError) return error;
  if (error instanceof ResultCodeError) {
    const isRefusedBind = error.code === INVALID_CREDENTIALS;
    return new TransportError(
      "server",
      isRefusedBind ? `the password of ${server.username} was refused` : error.message,
    );
  }
  const message = messageOf(error);
  if (error instanceof TimeoutError || /timed out|timeout/i.test(message))
    return new TransportError("server", "it timed out");
  // workerd reports a bad certificate as it does a closed port.
  const hint = /^ldaps/i.test(server.url) ? " (an untrusted or mismatched certificate looks the same)" : "";
  return new TransportError("dropped", `the connection failed${hint}: ${message.split("\n")[0]}`);
}
