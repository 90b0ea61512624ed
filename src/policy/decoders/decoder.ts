/** Decoders read an identity from a request. `identify` makes one answer of all that a stack has. */
import { type Eventually, whenReady } from "../../lib/eventually.ts";
import type { Identity } from "../identity.ts";

/** The parts of a request that can hold a credential. */
export interface Credentials {
  header(name: string): string | undefined;
  cookie(name: string): string | undefined;
  /** The SHA-256 fingerprint, in lower-case hex, of a client certificate that Cloudflare has verified. */
  certificate(): string | undefined;
}

export type Decoded =
  | { status: "valid"; identity: Identity; token?: string }
  | { status: "invalid"; reason: string }
  /** A JWT for another issuer or audience. It is invalid unless another decoder accepts that very token. */
  | { status: "foreign"; reason: string; token: string }
  | { status: "absent" };

export interface Decoder {
  /** Stays the same across policy versions for as long as it vouches for the same people. */
  id: string;
  /** What it wants, for the text of a 401. */
  wants: string;
  signInUrl?: string;
  jwksUrl?: string;
  /** Why its key server failed when this isolate last asked, if it did. */
  outage?(): string | undefined;
  /** Rejects with `Undecidable` when a key server is away. */
  decode(credentials: Credentials): Eventually<Decoded>;
}

export const ABSENT: Decoded = { status: "absent" };

/** The first identity in stack order. One invalid credential spoils the request, whatever else it carries. */
export function identify(
  decoders: readonly Decoder[],
  credentials: Credentials,
  earlier: readonly Decoded[] = [],
): Eventually<Decoded> {
  const decoder = decoders[earlier.length];
  if (!decoder) return settle(earlier);
  return whenReady(decoder.decode(credentials), (result) =>
    result.status === "invalid" ? result : identify(decoders, credentials, [...earlier, result]),
  );
}

function settle(results: readonly Decoded[]): Decoded {
  for (const result of results) {
    if (result.status === "foreign" && !results.some((own) => own.status === "valid" && own.token === result.token)) {
      return { status: "invalid", reason: result.reason };
    }
  }
  return results.find(({ status }) => status === "valid") ?? ABSENT;
}

/** The token of an `Authorization: Bearer` header. */
export function bearerOf(authorization: string | undefined): string | undefined {
  const isBearer = authorization && (authorization.startsWith("Bearer ") || /^bearer(?: |$)/i.test(authorization));
  return isBearer ? authorization.slice(7).trim() : undefined;
}
