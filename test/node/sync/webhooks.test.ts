import { createHmac, randomUUID } from "node:crypto";
import { describe, expect, it } from "vitest";
import { FORGES } from "../../../src/sync/forges.ts";
import { ADMIN_TOKEN } from "../../support/gate.ts";
import { finish, gate, runOf, runsOf, SECRETS, SIGNING_KEY, statusOf } from "./scheduled-site.ts";

describe("push webhooks", () => {
  const hmac = (key, text) => createHmac("sha256", key).update(text);
  const deliver = (service, body, headers) =>
    gate.get(undefined, `/_grokgate/hooks/${service}`, { method: "POST", body, headers });
  const githubPush = (full_name) =>
    JSON.stringify({ ref: "refs/heads/main", after: randomUUID(), repository: { full_name }, note: "ü" });
  const github = (body, headers = {}, secret = SECRETS.POLICY_GITHUB) =>
    deliver("github", body, {
      "x-github-event": "push",
      "x-github-delivery": randomUUID(),
      "x-hub-signature-256": `sha256=${hmac(secret, body).digest("hex")}`,
      ...headers,
    });
  const GITLAB_PUSH = JSON.stringify({ object_kind: "push", project: { path_with_namespace: "acme/tools/hooked" } });
  const signedByGitlab = (id, seconds) => ({
    "webhook-id": id,
    "webhook-timestamp": seconds,
    "webhook-signature": `v1,b2xk v1,${hmac(SIGNING_KEY, `${id}.${seconds}.${GITLAB_PUSH}`).digest("base64")}`,
  });
  const now = () => Math.floor(Date.now() / 1000);

  it("accept the example in GitHub's documentation", async () => {
    const header = () => "sha256=757107ea0eb2509fc211221cce984b8a37570b6d7586c22c46f4379c8b043e17";
    const delivery = { header, body: new TextEncoder().encode("Hello, World!") };
    expect(await FORGES.github.isAuthentic(delivery, "It's a Secret to Everybody")).toBe(true);
    expect(await FORGES.github.isAuthentic(delivery, "It's a secret to everybody")).toBe(false);
  });

  // The vector of "sign function works", in libraries/javascript/src/webhook.test.ts of standard-webhooks.
  it("accept the published example of Standard Webhooks, which GitLab follows", async () => {
    const headers = {
      "webhook-id": "msg_p5jXN8AQM9LWM0D4loKWxJek",
      "webhook-timestamp": "1614265330",
      "webhook-signature": "v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE=",
    };
    const accepts = (text) =>
      FORGES.gitlab.isAuthentic(
        { header: (name) => headers[name], body: new TextEncoder().encode(text), nowMs: 1_614_265_330_000 },
        "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw",
      );
    expect([await accepts('{"test": 2432232314}'), await accepts('{"test":2432232314}')]).toEqual([true, false]);
  });

  it.each([
    [
      "GitHub",
      (body = githubPush("acme/hooked")) =>
        () =>
          github(body),
    ],
    [
      "GitLab's secret token",
      () => () => deliver("gitlab", GITLAB_PUSH, { "x-gitlab-token": SECRETS.POLICY_GITLAB, "idempotency-key": "k1" }),
    ],
    ["GitLab's signing token", () => () => deliver("gitlab", GITLAB_PUSH, signedByGitlab("k2", now()))],
  ])("make one run of a push that comes twice, with %s", async (_, prepare) => {
    const [send, before] = [prepare(), (await runsOf("hooked")).length];
    const first = await send();
    await finish("hooked");
    const again = await send();
    expect([first.status, again.status, again.text]).toEqual([202, 202, first.text]);
    expect(await runOf(first.json().runs[0].id)).toMatchObject({
      project: "hooked",
      causes: ["push"],
      state: "synced",
    });
    expect(await runsOf("hooked")).toHaveLength(before + 1);
  });

  it("refuse a bad signature with 401, and start nothing", async () => {
    const before = await runsOf("hooked");
    const body = githubPush("acme/hooked");
    const answers = await Promise.all([
      github(body, {}, "another secret"),
      github(body, { "x-hub-signature-256": `sha256=${hmac(SECRETS.POLICY_GITHUB, `${body} `).digest("hex")}` }),
      deliver("github", body, { "x-github-event": "push", authorization: `Bearer ${ADMIN_TOKEN}` }),
      deliver("gitlab", GITLAB_PUSH, { "x-gitlab-token": SECRETS.POLICY_GITHUB }),
      deliver("gitlab", GITLAB_PUSH, { "x-gitlab-token": SECRETS.POLICY_SIGNING }),
      deliver("gitlab", GITLAB_PUSH, signedByGitlab("old", now() - 600)),
      deliver("gitlab", GITLAB_PUSH, { ...signedByGitlab("k3", now()), "webhook-id": "k4" }),
    ]);
    expect(answers.map(({ status }) => status)).toEqual(Array(7).fill(401));
    expect(await runsOf("hooked")).toEqual(before);
  });

  it("map repositories, read GitHub's form encoding, and pass over other events", async () => {
    const form = new URLSearchParams({ payload: githubPush("acme/site") }).toString();
    expect((await github(form, { "content-type": "application/x-www-form-urlencoded" })).status).toBe(202);
    await finish("mapped");
    expect((await github("{}", { "x-github-event": "ping" })).json().runs).toEqual([]);
    expect((await github("{}")).status).toBe(400);
  });

  it("answer alike for a project outside the hook's list and for none at all", async () => {
    const [outside, missing] = [await github(githubPush("acme/secret")), await github(githubPush("acme/mapless"))];
    expect([outside.status, outside.text]).toEqual([200, missing.text]);
    expect((await statusOf("secret")).run).toBeNull();
  });
});
