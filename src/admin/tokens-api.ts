import { Hono } from "hono";
import * as z from "zod";
import { ownJson, PRIVATE_HEADERS } from "../gate/own-page.ts";
import { type ApiEnv, readJson } from "./request.ts";
import { listTokens, makeToken, revokeToken } from "./token-actions.ts";

export const tokensApi = new Hono<ApiEnv>();

tokensApi.get("/tokens", async ({ env: { visit } }) => ownJson({ tokens: await listTokens(visit) }));

tokensApi.post("/tokens", async (c) =>
  ownJson(await makeToken(c.env.visit, await readJson(c, z.unknown())), { status: 201 }),
);

tokensApi.delete("/tokens/:id", async (c) => {
  await revokeToken(c.env.visit, c.req.param("id"));
  return new Response(null, { status: 204, headers: PRIVATE_HEADERS });
});
