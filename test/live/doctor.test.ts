// Runs on the host of the OpenGrok at OPENGROK_URL, which must be open to this machine and hold no plugins.
import { afterAll, expect, onTestFinished, test } from "vitest";
import { grokgate } from "../support/cli.ts";
import { ADMIN_TOKEN, startGateBefore } from "../support/gate.ts";

const { OPENGROK_URL: originUrl, ORIGIN_TOKEN: token } = process.env;
if (!originUrl || !token) throw new Error("Set OPENGROK_URL and ORIGIN_TOKEN.");

const gate = await startGateBefore(originUrl, token);
afterAll(() => gate.close());
await gate.push([]);

async function statuses({ url }) {
  const { stdout } = await grokgate(["doctor", "--json", "--url", url], { env: { GROKGATE_TOKEN: ADMIN_TOKEN } });
  const byCheck = Object.groupBy(JSON.parse(stdout).findings, ({ check }) => check);
  return Object.fromEntries(
    Object.entries(byCheck).map(([check, own]) => [check, own.map(({ status }) => status).join()]),
  );
}

test("doctor reads a real OpenGrok's configuration and folders, and knows it when it is open", async () => {
  expect(await statuses(gate)).toMatchObject({
    origin: "ok",
    "origin-token": "ok",
    "origin-private": "problem",
    "leftover-plugins": "ok,ok",
    symlinks: expect.not.stringContaining("skipped"),
    suggestions: "advice",
  });
});

test("doctor names a token that a real OpenGrok refuses", async () => {
  const wrong = await startGateBefore(originUrl, "not-the-token");
  onTestFinished(() => wrong.close());
  expect(await statuses(wrong)).toMatchObject({ origin: "ok", "origin-token": "problem" });
});
