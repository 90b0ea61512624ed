/** The scheduler's routes under `_grokgate/v1/`, and its health route. */
import { Hono } from "hono";
import * as z from "zod";
import { type ApiEnv, checked, readJson } from "../admin/request.ts";
import { requireAdmin } from "../admin/rights.ts";
import { ownJson } from "../gate/own-page.ts";
import type { Entered } from "../gate/visit.ts";
import { MB } from "../lib/bounded.ts";
import { boardFor } from "../messages/board.ts";
import { findRun, ownFreshness, recentRuns, setPaused, startRuns, syncStatus } from "./actions.ts";

const name = z.string().max(1024);
const runRequest = z
  .strictObject({
    projects: z.array(name).min(1).optional(),
    all: z.literal(true).optional(),
    force: z.boolean().optional(),
  })
  .refine(({ projects, all }) => !projects !== !all, 'Give either "projects" or "all": true.');
const pauseRequest = z
  .strictObject({ project: name.optional(), all: z.literal(true).optional() })
  .refine(({ project, all }) => (project === undefined) !== !all, 'Give either "project" or "all": true.');

export const syncApi = new Hono<ApiEnv>();

syncApi.get("/freshness", async ({ env: { visit } }) => ownJson({ projects: await ownFreshness(visit) }));

syncApi.use("/sync/*", (c, next) => {
  requireAdmin(c.env.visit, "sync");
  return next();
});

syncApi.get("/sync/status", async ({ env: { visit } }) => ownJson(await syncStatus(visit)));

syncApi.get("/sync/runs", async (c) => {
  const { project } = checked(z.object({ project: name }), c.req.query());
  return ownJson({ runs: await recentRuns(c.env.visit, project) });
});

syncApi.get("/sync/runs/:id", async (c) => ownJson(await findRun(c.env.visit, c.req.param("id"))));

syncApi.post("/sync/runs", async (c) => {
  const { projects, force } = await readJson(c, runRequest, MB);
  return ownJson({ runs: await startRuns(c.env.visit, projects, force) }, { status: 202 });
});

for (const [action, paused] of [
  ["pause", true],
  ["resume", false],
] as const) {
  syncApi.post(`/sync/${action}`, async (c) => {
    await setPaused(c.env.visit, (await readJson(c, pauseRequest)).project, paused);
    return ownJson({ paused });
  });
}

/** Needs no credential, and gives no name or count. It fails too when nothing is scheduled or the schedule is mute. */
export async function serveSyncHealth(entered: Entered): Promise<Response> {
  const isScheduled = Boolean(entered.snapshot.policy?.document.sync);
  const sync = isScheduled ? (await boardFor(entered)).sync : undefined;
  if (sync?.isHealthy) return ownJson({ fresh: true });
  const code = sync ? "stale" : isScheduled ? "no-schedule" : "no-sync";
  return ownJson({ fresh: false, code, message: 'An admin can see why with "grokgate status".' }, { status: 503 });
}
