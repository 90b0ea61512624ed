/** The parts of a backup that no other route gives or takes: token hashes, and the schedule's state. */
import { Hono } from "hono";
import * as z from "zod";
import { audit } from "../audit/record.ts";
import { controlOf } from "../env.ts";
import { ownJson } from "../gate/own-page.ts";
import { MB } from "../lib/bounded.ts";
import { supersedeBoard } from "../messages/board.ts";
import { currentSchedule } from "../sync/actions.ts";
import { savedSchedule } from "../sync/saved.ts";
import { savedTokens } from "../tokens/saved.ts";
import { type ApiEnv, readJson } from "./request.ts";
import { requireAdmin } from "./rights.ts";

const PART_BYTES_MAX = 16 * MB;

export const backupApi = new Hono<ApiEnv>().basePath("/backup");

backupApi.use((c, next) => {
  requireAdmin(c.env.visit);
  return next();
});

backupApi.get("/", async ({ env: { visit } }) => {
  const tokens = z.parse(savedTokens, JSON.parse(await controlOf(visit.env).tokenTable()));
  const schedule = visit.snapshot.policy?.document.sync && (await (await currentSchedule(visit)).backUp());
  return ownJson({ tokens, schedule });
});

backupApi.post("/tokens", async (c) => {
  const { visit } = c.env;
  const restored = await controlOf(visit.env).restoreTokens(
    JSON.stringify(await readJson(c, savedTokens, PART_BYTES_MAX)),
  );
  visit.snapshots.supersede();
  audit(visit, { event: "change", result: 200, reason: `restored ${restored} tokens` });
  return ownJson({ restored });
});

backupApi.post("/schedule", async (c) => {
  const { visit } = c.env;
  const saved = await readJson(c, savedSchedule, PART_BYTES_MAX);
  const restored = await (await currentSchedule(visit)).restore(saved);
  supersedeBoard();
  audit(visit, { event: "change", result: 200, reason: `restored the schedule of ${restored} projects` });
  return ownJson({ restored });
});
