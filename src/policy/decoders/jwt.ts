import { decodeJwt, errors, type JWTPayload, type JWTVerifyGetKey, type JWTVerifyOptions, jwtVerify } from "jose";
import { LRUCache } from "lru-cache";
import { KB, MB } from "../../lib/bounded.ts";
import { isLoopback } from "../../lib/loopback.ts";
import { detached } from "../../lib/text.ts";
import type { Identity } from "../identity.ts";
import { type Setup, SetupError } from "../setup.ts";
import { Undecidable } from "../undecidable.ts";
import { ABSENT, bearerOf, type Credentials, type Decoded, type Decoder } from "./decoder.ts";
import { remoteKeySet } from "./key-set.ts";

const ALGORITHMS = [
  "RS256",
  "RS384",
  "RS512",
  "PS256",
  "PS384",
  "PS512",
  "ES256",
  "ES384",
  "ES512",
  "EdDSA",
  "Ed25519",
];
const TOKEN_LENGTH_MAX = 32 * KB;
/** For `nbf` alone, where the issuer's clock may run ahead of ours. An expired token gets no grace. */
const CLOCK_SKEW_SECONDS = 30;
/** A verified token is not verified again for this long, or until it expires. */
const VERIFIED_LIFETIME_MS = 60_000;

interface JwtSettings {
  issuer: string;
  audience: string[];
  usernameClaim: string;
  idClaim: string;
}

export function loadJwtDecoder(setup: Setup): Decoder {
  const settings: JwtSettings = {
    issuer: setup.text("issuer"),
    audience: setup.texts("audience"),
    usernameClaim: setup.optionalText("usernameClaim") ?? "email",
    idClaim: setup.optionalText("idClaim") ?? "sub",
  };
  const jwksUrl = keysUrl(setup, settings.issuer);
  const keys = remoteKeySet(jwksUrl);
  const findToken = tokenFinder(setup.optionalHeaderName("header"), setup.optionalHeaderName("cookie"));
  const id = `JwtDecoder ${settings.issuer} ${settings.audience.toSorted().join(",")} ${settings.usernameClaim}`;
  const verified = new LRUCache<number, { token: string; decoded: Decoded; untilMs: number }>({
    maxSize: 2 * MB,
    sizeCalculation: ({ token }) => token.length,
  });

  async function verify(token: string): Promise<Decoded> {
    try {
      if (token.length > TOKEN_LENGTH_MAX) return invalid("it is too long");
      const { iss, aud } = decodeJwt(token);
      if (iss !== settings.issuer) return { status: "foreign", token, reason: refusedAs("it is from another issuer") };
      if (![aud].flat().some((name) => name !== undefined && settings.audience.includes(name))) {
        return { status: "foreign", token, reason: refusedAs("it is meant for another audience") };
      }
      const claims = await verifyClaims(token, keys.getKey, settings);
      const expiresMs = (claims.exp ?? 0) * 1000;
      if (expiresMs <= Date.now()) return invalid("it has expired");
      const identity = identityFrom(id, claims, settings);
      if (typeof identity === "string") return invalid(identity);
      const decoded: Decoded = { status: "valid", identity, token };
      verified.set(cacheKey(token), {
        token,
        decoded,
        untilMs: Math.min(expiresMs, Date.now() + VERIFIED_LIFETIME_MS),
      });
      return decoded;
    } catch (error) {
      if (error instanceof Undecidable) throw error;
      return invalid(describeFailure(error));
    }
  }

  return {
    id,
    wants: "a JWT from this site's sign-in service",
    signInUrl: signInUrl(setup),
    jwksUrl,
    outage: keys.outage,
    decode(credentials) {
      const token = findToken(credentials);
      if (token === undefined) return ABSENT;
      const known = verified.get(cacheKey(token));
      return known?.token === token && Date.now() < known.untilMs ? known.decoded : verify(detached(token));
    },
  };
}

/** 30 bits from the end of the signature, which are cheaper to look up than any text. A hit is then compared in full. */
function cacheKey(token: string): number {
  let key = 0;
  for (let at = Math.max(0, token.length - 12); at < token.length; at++)
    key = (key * 67 + token.charCodeAt(at)) & 0x3fffffff;
  return key;
}

function tokenFinder(header?: string, cookie?: string): (credentials: Credentials) => string | undefined {
  return (credentials) => {
    const token = bearerOf(credentials.header("authorization")) ?? credentials.header("cf-access-jwt-assertion");
    if (token !== undefined) return token;
    const named = header && credentials.header(header);
    return (named && (bearerOf(named) ?? named)) || (cookie && credentials.cookie(cookie)) || undefined;
  };
}

async function verifyClaims(token: string, keys: JWTVerifyGetKey, settings: JwtSettings): Promise<JWTPayload> {
  const options: JWTVerifyOptions = {
    issuer: settings.issuer,
    audience: settings.audience,
    algorithms: ALGORITHMS,
    requiredClaims: ["exp"],
    clockTolerance: CLOCK_SKEW_SECONDS,
  };
  try {
    return (await jwtVerify(token, keys, options)).payload;
  } catch (error) {
    if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
    // An issuer that sets no key ids has two fitting keys during a rotation.
    for await (const key of error) {
      try {
        return (await jwtVerify(token, key, options)).payload;
      } catch (failure) {
        if (!(failure instanceof errors.JWSSignatureVerificationFailed)) throw failure;
      }
    }
    throw new errors.JWSSignatureVerificationFailed();
  }
}

/** The identity in verified claims, or why there is none. */
function identityFrom(decoder: string, claims: JWTPayload, { usernameClaim, idClaim }: JwtSettings): Identity | string {
  const text = (name: string): string | undefined => {
    const value = claims[name];
    return typeof value === "string" && value.trim() !== "" ? value : undefined;
  };
  // A Cloudflare Access service token has an empty `sub`, no `email`, and its client id as `common_name`.
  const service = text("sub") || text("email") ? undefined : text("common_name");
  if (service) {
    const plainName = !service.includes("@") && (usernameClaim === "email" || service.endsWith(".access"));
    return { decoder, kind: "service", username: service, id: service, claims, plainName };
  }
  const username = text(usernameClaim);
  if (!username) return `it has no "${usernameClaim}" claim to name the user`;
  if ([usernameClaim, idClaim].includes("email") && String(claims.email_verified) === "false") {
    return "its e-mail address is not verified";
  }
  return { decoder, kind: "person", username, id: text(idClaim), claims };
}

function describeFailure(error: unknown): string {
  if (error instanceof errors.JWTExpired) return "it has expired";
  if (error instanceof errors.JWTClaimValidationFailed) {
    return error.claim === "nbf" ? "it is not valid yet" : `its "${error.claim}" claim is missing or wrong`;
  }
  if (error instanceof errors.JOSEAlgNotAllowed) return "it is not signed with a public-key algorithm";
  if (error instanceof errors.JWKSNoMatchingKey) return "the issuer does not publish its key";
  return error instanceof errors.JWSSignatureVerificationFailed ? "its signature is wrong" : "it is not a valid JWT";
}

const refusedAs = (why: string): string => `The token was refused: ${why}.`;
const invalid = (why: string): Decoded => ({ status: "invalid", reason: refusedAs(why) });

function keysUrl(setup: Setup, issuer: string): string {
  const access = /^https:\/\/[\w-]+\.cloudflareaccess\.com$/.test(issuer)
    ? `${issuer}/cdn-cgi/access/certs`
    : undefined;
  const url = URL.parse(setup.optionalText("jwksUrl") ?? access ?? setup.missing("jwksUrl"));
  const isLocal = url?.protocol === "http:" && isLoopback(url.hostname);
  if (url && !url.password && (url.protocol === "https:" || isLocal)) return url.href;
  throw new SetupError("jwksUrl", "must be an https:// address without a password; http:// is for loopback alone.");
}

function signInUrl(setup: Setup): string | undefined {
  const url = setup.optionalText("signInUrl");
  if (url === undefined || /^(https?:\/)?\//.test(url)) return url;
  throw new SetupError("signInUrl", "must start with https:// or /.");
}
