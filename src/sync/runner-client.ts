import type { Env } from "../env.ts";
import { type Channel, type Outgoing, parseSecrets, signedPost } from "./signing.ts";

/** @throws SignatureError */
export function channelTo(env: Env, runner: string): Channel {
  return { runner, secrets: parseSecrets(env.RUNNER_SECRET) };
}

/** A signed call from the gate, with a service token if the runner is behind Cloudflare Access. */
export async function callRunner<Answer>(
  env: Env,
  runner: string,
  call: Pick<Outgoing<Answer>, "path" | "body" | "answer" | "timeoutMs">,
): Promise<Answer> {
  const [id, secret] = [env.RUNNER_ACCESS_CLIENT_ID?.trim(), env.RUNNER_ACCESS_CLIENT_SECRET?.trim()];
  const headers = id && secret ? { "cf-access-client-id": id, "cf-access-client-secret": secret } : undefined;
  return signedPost(channelTo(env, runner), { ...call, recipient: "runner", base: runner, headers });
}
