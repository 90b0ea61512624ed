/** Makes the gate's LDAP searches in a private directory, and only those that the runner's own configuration lists. */
import { isDeepStrictEqual } from "node:util";
import { messageOf } from "../../lib/errors.ts";
import { PROBE, TransportError } from "../../policy/ldap/directory.ts";
import { socketTransport } from "../../policy/ldap/socket-transport.ts";
import type { RelayedAnswer, RelayedSearch } from "../../sync/ldap-relay.ts";
import type { RelayConfig } from "./config.ts";

const TIMEOUT_MS_MAX = 60_000;
/** What stands in a filter only as syntax. In a value, RFC 4515 has these escaped. */
const SYNTAX = /([()*])/;
const PLACEHOLDER = /(?<!\\)%[\w.;-]+%/;

/** Whether a filter is the template with a value in each placeholder. No value can add a clause or a wildcard. */
export function fitsTemplate(filter: string, template: string): boolean {
  const [pieces, wanted] = [filter.split(SYNTAX), template.trim().split(SYNTAX)];
  return pieces.length === wanted.length && wanted.every((piece, at) => fitsPiece(pieces[at] ?? "", piece));
}

function fitsPiece(text: string, template: string): boolean {
  const [first = "", ...rest] = template.split(PLACEHOLDER).map((fixed) => fixed.replaceAll("\\%", "%"));
  const last = rest.pop();
  if (last === undefined) return text === first;
  // A placeholder before the "=" would let the gate choose the attribute.
  if (!first.includes("=") || !text.startsWith(first)) return false;
  let at = first.length + 1;
  for (const fixed of rest) {
    const found = text.indexOf(fixed, at);
    if (found < 0) return false;
    at = found + fixed.length + 1;
  }
  return text.endsWith(last) && text.length - last.length >= at;
}

/** A DN's components, without the case and spacing that a directory ignores. */
function componentsOf(dn: string): string[] {
  return (dn.match(/(?:\\.|[^,\\])+/gs) ?? []).map((part) =>
    part
      .split("=")
      .map((side) => side.trim())
      .join("=")
      .toLowerCase(),
  );
}

export function isUnder(dn: string, base: string): boolean {
  const [own, suffix] = [componentsOf(dn), componentsOf(base)];
  return suffix.every((component, at) => component === own[own.length - suffix.length + at]);
}

const sameUrl = (a: string, b: string): boolean =>
  a.toLowerCase().replace(/\/$/, "") === b.toLowerCase().replace(/\/$/, "");

/** What the configuration does not list of a search, in words for an admin. */
function unlisted(
  { bases, filters, attributes }: RelayConfig,
  { searchBase, search }: RelayedSearch,
): string | undefined {
  if (!bases.some((base) => isUnder(searchBase, base))) return `the base ${searchBase}`;
  // "grokgate doctor" may always ask whether a listed base is there.
  if (isDeepStrictEqual(search, PROBE)) return undefined;
  if (!filters.some((template) => fitsTemplate(search.filter, template))) return `the filter ${search.filter}`;
  const listed = new Set(attributes.map((name) => name.toLowerCase()));
  const stray = search.attributes.find((name) => !listed.has(name.toLowerCase()));
  return stray === undefined ? undefined : `the attribute ${stray}`;
}

export function createRelay(
  config: RelayConfig,
  env: NodeJS.ProcessEnv,
): (request: RelayedSearch) => Promise<RelayedAnswer> {
  const transport = socketTransport((name) => env[name]);
  return async (request) => {
    const { server, searchBase, searchTimeoutMs, search } = request;
    const own = config.servers.find(({ url }) => sameUrl(url, server.url));
    if (!own) return { blame: "server", message: "the runner's configuration does not list this server" };
    const stray = unlisted(config, request);
    if (stray) return { blame: "search", message: `the runner's configuration does not list ${stray}` };
    // The DN is the user's own name. One from outside the bases has no entry that the gate may know of.
    const { dn } = search;
    if (dn !== undefined && !config.bases.some((base) => isUnder(dn, base))) return { entries: [] };
    const target = {
      url: own.url,
      username: own.username,
      passwordSecret: own.password,
      connectTimeoutMs: Math.min(server.connectTimeoutMs, TIMEOUT_MS_MAX),
      readTimeoutMs: Math.min(server.readTimeoutMs, TIMEOUT_MS_MAX),
      intervalMs: 0,
    };
    try {
      return { entries: await transport(target, { searchBase, searchTimeoutMs }, search) };
    } catch (error) {
      return { blame: error instanceof TransportError ? error.blame : "server", message: messageOf(error) };
    }
  };
}
