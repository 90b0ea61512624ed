// Each kind of admin change leaves one line in the Worker's log, and the same entry in the store.
import { afterAll, expect, it } from "vitest";
import { publishWorld } from "../../../scripts/demo/suggestions.ts";
import { EVENTUALLY } from "../../support/cli.ts";
import { ADMIN_TOKEN, startGate, U1 } from "../../support/gate.ts";
import { puppetRunner } from "../sync/support.ts";
import { policyOf, VARIABLES, world } from "./site.ts";

const [gate, runner] = await Promise.all([startGate(world(), { variables: VARIABLES }), puppetRunner()]);
afterAll(() => Promise.all([gate.close(), runner.close()]));

const OWN = "/_grokgate/v1";
const logged = () => gate.logs.filter((line) => line.includes('"event":"change"')).map((line) => JSON.parse(line));
const stored = async () => (await gate.admin.call("GET", "/audit?event=change&limit=1000")).entries;

/** The entries that the changes so far should have left, in order. */
const expected = [];
function expectEntry(what, result, reason, more = {}) {
  expected.push({ who: "ADMIN_TOKEN", what: what.replace(" ", " /source"), result, reason, ...more });
}

/** Makes one change, and returns the answer's JSON. */
async function change(what, body, reason, more = {}) {
  const [method, path] = what.split(" ");
  const init = { method, body: JSON.stringify(body), headers: { "content-type": "application/json" } };
  const { status, text } = await gate.get(more.who ?? ADMIN_TOKEN, path, init);
  expect(status, `${what}: ${text}`).toBeLessThan(300);
  expectEntry(what.split("?")[0], status, reason, more);
  return text && JSON.parse(text);
}

it("records who made each change, and what it did", async () => {
  await gate.push(policyOf(gate, runner), { "secret.txt": U1, "auditors.txt": U1 });
  expectEntry(`POST ${OWN}/policy`, 200, "pushed a policy", { policyVersion: 1 });
  await change("POST /api/v1/configuration/authorization/reload", undefined, "reloaded the stack");

  const made = (kind, name, scopes) => expect.stringMatching(`^made the ${kind} token "${name}" .* scopes ${scopes}$`);
  const service = { name: "ci", kind: "service", scopes: ["sync"] };
  const ci = await change(`POST ${OWN}/tokens`, service, made("service", "ci", "sync"));
  const personal = { name: "mine", kind: "personal" };
  const mine = await change(`POST ${OWN}/tokens`, personal, made("personal", "mine", "read"), { who: U1 });

  const posted = expect.stringMatching(/^posted message \S+$/);
  await change(`POST ${OWN}/messages`, { text: "Down at noon", tags: ["pub"] }, posted, { detail: "pub" });
  await change("DELETE /api/v1/messages?tag=pub", undefined, "cleared 1 message(s)", { detail: "pub" });

  await publishWorld(gate.admin, gate.origin.world);
  expectEntry(`POST ${OWN}/suggest/generations`, 200, "published suggestions", { detail: "pay-ledger, pub, secret" });
  const seeds = [{ project: "pub", field: "full", token: "common", increment: 12 }];
  await change("POST /api/v1/suggest/init/raw", seeds, "added search counts, of which 0 were rejected");
  await change("PUT /api/v1/suggest/rebuild/pub", undefined, "asked for suggestions to be rebuilt");

  await change(`POST ${OWN}/sync/pause`, { all: true }, "paused synchronization", { detail: "all projects" });
  await change(`POST ${OWN}/sync/pause`, { project: "secret" }, "paused synchronization", { detail: "secret" });
  await change(`POST ${OWN}/sync/resume`, { project: "secret" }, "resumed synchronization", { detail: "secret" });
  await gate.get(ci.token, `${OWN}/sync/runs`, { method: "POST", body: '{"projects":["pub"]}' });
  expectEntry(`POST ${OWN}/sync/runs`, 202, "asked for a sync", { who: "service:ci", token: ci.id, detail: "pub" });

  const { tokens, schedule } = await gate.admin.call("GET", "/backup");
  const { counts } = await gate.admin.call("GET", "/suggest/counts?project=pub");
  await change(`DELETE ${OWN}/tokens/${ci.id}`, undefined, `revoked the token "ci" (${ci.id})`);
  await change(`POST ${OWN}/backup/tokens`, tokens, "restored 1 tokens");
  await change(
    `POST ${OWN}/backup/schedule`,
    schedule,
    expect.stringMatching(/^restored the schedule of \d+ projects/),
  );
  await change(`POST ${OWN}/suggest/counts`, { project: "pub", counts }, "restored search counts", { detail: "pub" });

  await expect.poll(() => logged().at(-1)?.reason, EVENTUALLY).toBe("restored search counts");
  expect(logged()).toMatchObject(expected);
  const byReference = (entries) => Object.fromEntries(entries.map((entry) => [entry.reference, entry]));
  await expect.poll(async () => byReference(await stored()), EVENTUALLY).toEqual(byReference(logged()));
  for (const secret of [ci.token, mine.token, ADMIN_TOKEN]) expect(gate.logs.join()).not.toContain(secret);
});
