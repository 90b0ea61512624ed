import { type Channel, type Outgoing, parseSecrets, signedPost } from "./signing.ts";

/** The Worker's bindings, or the environment of a command that asks a directory as the gate would. */
export type RunnerSecrets = Partial<
  Record<"RUNNER_SECRET" | "RUNNER_ACCESS_CLIENT_ID" | "RUNNER_ACCESS_CLIENT_SECRET", string>
>;

/** @throws SignatureError */
export function channelTo(env: RunnerSecrets, runner: string): Channel {
  return { runner, secrets: parseSecrets(env.RUNNER_SECRET) };
}

/** A signed call from the gate, with a service token if the runner is behind Cloudflare Access. */
export async function callRunner<Answer>(
  env: RunnerSecrets,
  runner: string,
  call: Pick<Outgoing<Answer>, "path" | "body" | "answer" | "timeoutMs">,
): Promise<Answer> {
  const [id, secret] = [env.RUNNER_ACCESS_CLIENT_ID?.trim(), env.RUNNER_ACCESS_CLIENT_SECRET?.trim()];
  const headers = id && secret ? { "cf-access-client-id": id, "cf-access-client-secret": secret } : undefined;
  return signedPost(channelTo(env, runner), { ...call, recipient: "runner", base: runner, headers });
}
