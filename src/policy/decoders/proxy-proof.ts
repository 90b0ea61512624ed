/** Anyone can send headers to a Worker, so identity headers count only beside proof that the SSO proxy sent them. */
import { secretsEqual } from "../../lib/crypto.ts";
import type { LoadContext } from "../plugins/plugin.ts";
import { isSecretName, SECRET_NAME_RULE, type Setup, SetupError } from "../setup.ts";
import type { Credentials } from "./decoder.ts";

export interface ProxyProof {
  /** Tells one proxy from another. */
  id: string;
  check(credentials: Credentials): "proven" | "absent" | "wrong";
}

const SECRET_LENGTH_MIN = 16;

/** With both a secret and a certificate configured, both are needed. */
export function loadProxyProof(setup: Setup, context: LoadContext): ProxyProof {
  const secretName = setup.optionalText("proxySecret");
  const header = setup.optionalHeaderName("proxyHeader") ?? "X-Proxy-Secret";
  const certificates = setup.optionalTexts("proxyCertificate")?.map((text) => text.replaceAll(":", "").toLowerCase());
  if (secretName === undefined && !certificates) {
    throw new SetupError(
      "decoder",
      `reads headers that anyone can send, so it needs proof of the proxy. Add "proxySecret: POLICY_PROXY_SECRET" and have the proxy send that secret in ${header}, or add "proxyCertificate" with the SHA-256 fingerprint of its client certificate.`,
    );
  }
  if (certificates?.some((fingerprint) => !/^[\da-f]{64}$/.test(fingerprint))) {
    throw new SetupError("proxyCertificate", "must be a SHA-256 fingerprint: 64 hexadecimal digits.");
  }
  const secrets = secretName === undefined ? undefined : readSecrets(secretName, context);
  return {
    id: secretName ?? "certificate",
    check(credentials) {
      if (certificates && !certificates.includes(credentials.certificate() ?? "")) return "absent";
      if (!secrets) return "proven";
      const given = credentials.header(header);
      if (given === undefined) return "absent";
      return secrets.some((secret) => secretsEqual(given, secret)) ? "proven" : "wrong";
    },
  };
}

/** During a rotation the secret holds two values, with white space between them. */
function readSecrets(name: string, context: LoadContext): string[] {
  if (!isSecretName(name)) throw new SetupError("proxySecret", SECRET_NAME_RULE);
  const secrets = context.secret(name)?.trim().split(/\s+/) ?? [];
  if (secrets.every((secret) => secret.length >= SECRET_LENGTH_MIN)) return secrets;
  throw new SetupError("proxySecret", `names ${name}, which must hold ${SECRET_LENGTH_MIN} characters or more.`);
}
