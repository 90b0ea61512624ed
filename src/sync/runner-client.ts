import type { Env } from "../env.ts";
import { linkOf } from "../lib/link.ts";
import { type Channel, type Outgoing, parseSecrets, signedPost } from "./signing.ts";

/** @throws SignatureError */
export function channelTo(env: Env, runner: string): Channel {
  return { runner, secrets: parseSecrets(env.RUNNER_SECRET) };
}

/** A signed call from the gate, by whatever private means the site has set up. */
export async function callRunner<Answer>(
  env: Env,
  runner: string,
  call: Pick<Outgoing<Answer>, "path" | "body" | "answer" | "timeoutMs">,
): Promise<Answer> {
  return signedPost(channelTo(env, runner), {
    ...call,
    recipient: "runner",
    base: runner,
    send: linkOf(env, "RUNNER").fetch,
  });
}
