// What a stranger's delivery costs before it is refused.
import { afterEach, expect, it, vi } from "vitest";
import { KB, MB } from "../../../src/lib/bounded.ts";
import { serveHook } from "../../../src/sync/hooks.ts";

afterEach(() => vi.restoreAllMocks());

/** Delivers to 200 hooks that share `secrets` secrets. Gives the status, and how many signatures were computed. */
async function deliver(service, secrets, bytes, prefix = "") {
  const hooks = Array.from({ length: 200 }, (_, i) => ({ service, secret: `POLICY_${i}`, projects: ["pub"] }));
  const env = Object.fromEntries(hooks.map(({ secret }, i) => [secret, prefix + btoa(`secret ${i % secrets}`)]));
  const headers = {
    "x-hub-signature-256": `sha256=${"0".repeat(64)}`,
    "webhook-id": "one",
    "webhook-timestamp": Math.floor(Date.now() / 1000),
    "webhook-signature": "v1,d3Jvbmc=",
  };
  const sign = vi.spyOn(crypto.subtle, "sign");
  const { status } = await serveHook({
    env,
    request: new Request("https://gate.invalid/", { method: "POST", headers, body: new Uint8Array(bytes) }),
    target: { segments: ["_grokgate", "hooks", service] },
    snapshot: { policy: { document: { sync: { hooks } } } },
  }).catch((refusal) => refusal);
  return [status, sign.mock.calls.length];
}

it.each([
  ["github", 3, 100, "", [401, 3]],
  ["github", 8, 8 * MB, "", [401, 8]],
  ["github", 9, 4 * MB + 1, "", [413, 0]],
  ["github", 200, 256 * KB, "", [401, 200]],
  ["github", 200, 256 * KB + 1, "", [413, 0]],
  ["gitlab", 200, 256 * KB + 1, "whsec_", [413, 0]],
  ["gitlab", 200, 8 * MB, "", [401, 0]],
])("%s with %i secrets and %i bytes hashes 64 MB at most (%j)", async (service, secrets, bytes, prefix, expected) => {
  expect(await deliver(service, secrets, bytes, prefix)).toEqual(expected);
});
