/** Signs JWTs and publishes their keys, as a sign-in service does. For the demo, tests and benchmarks. */
import type { IncomingMessage } from "node:http";
import { type CryptoKey, exportJWK, generateKeyPair, type JWK, type JWTPayload, SignJWT } from "jose";
import { json, type Reply, serve } from "./serve.ts";

export const AUDIENCE = "grokgate";

export interface Issuer {
  /** Also the `iss` claim. */
  url: string;
  jwksUrl: string;
  /** The published keys; the last one signs. */
  keys: { jwk: JWK; privateKey: CryptoKey }[];
  /** Answers in the issuer's place when it returns a reply. */
  intercept?(request: IncomingMessage, body: string): Reply | undefined | Promise<Reply | undefined>;
  addKey(): Promise<void>;
  sign(claims: JWTPayload): Promise<string>;
  close(): Promise<void>;
}

export async function startIssuer(): Promise<Issuer> {
  const server = await serve(
    async (request, body) =>
      (await issuer.intercept?.(request, body)) ?? json({ keys: issuer.keys.map(({ jwk }) => jwk) }),
  );
  const issuer: Issuer = {
    url: server.base,
    jwksUrl: `${server.base}/jwks.json`,
    keys: [],
    async addKey() {
      const { publicKey, privateKey } = await generateKeyPair("RS256");
      issuer.keys.push({
        privateKey,
        jwk: { ...(await exportJWK(publicKey)), kid: crypto.randomUUID(), alg: "RS256", use: "sig" },
      });
    },
    sign(claims) {
      const key = issuer.keys.at(-1);
      if (!key) throw new Error("the issuer has no key");
      const now = Math.floor(Date.now() / 1000);
      const payload = {
        iss: issuer.url,
        aud: AUDIENCE,
        sub: `id-${claims.email}`,
        iat: now,
        exp: now + 8 * 3600,
        ...claims,
      };
      return new SignJWT(payload).setProtectedHeader({ alg: "RS256", kid: key.jwk.kid }).sign(key.privateKey);
    },
    close: server.close,
  };
  await issuer.addKey();
  return issuer;
}
