/** The routes that OpenGrok's search box calls, and what other routes tell the suggester. */
import { indexedNames } from "../../gate/access.ts";
import { fetchOrigin } from "../../gate/origin.ts";
import { ownJson, PRIVATE_HEADERS } from "../../gate/own-page.ts";
import { requireSite } from "../../gate/readiness.ts";
import type { Entered, Visit } from "../../gate/visit.ts";
import { messageOf } from "../../lib/errors.ts";
import { log } from "../../lib/log.ts";
import { answerKeystroke, readKeystroke } from "../answer.ts";
import type { AskOrigin } from "../complex.ts";
import { allowsProject, configOf, type SuggesterConfig } from "../config.ts";
import { collectorOf, registryOf, shardCache, viewCache } from "../objects.ts";
import { QueryError } from "../query/lexer.ts";
import { termsOfSearch } from "../seeds.ts";
import { selectedNames } from "../selection.ts";
import { ShardLoader } from "../shard-cache.ts";
import type { ViewSource } from "../views.ts";

/** OpenGrok's script shows a warning for any error that has a message, and "not here" deserves none. */
export const emptyAnswer = (status: number, headers: Record<string, string> = {}): Response =>
  new Response(null, { status, headers: { ...PRIVATE_HEADERS, ...headers } });

export async function serveSuggest(visit: Visit): Promise<Response> {
  const { access, env } = visit;
  const startMs = Date.now();
  await access.requireEntry();
  const config = configOf(visit);
  if (!config.enabled) return emptyAnswer(404);
  const params = new URLSearchParams(visit.target.query);
  const loader = new ShardLoader(shardCache, env.STORE, Date.now);
  const registry: ViewSource = {
    views: (field, known) => registryOf(env).views(field, known),
    waitUntil: (refresh) => inBackground(visit, refresh),
  };
  try {
    const answer = await answerKeystroke(readKeystroke(params), await visibleProjects(visit, params), config, {
      views: (field, projects) => viewCache.get(registry, field, projects, Date.now()),
      loader,
      askOrigin: askOriginFor(visit, config),
    });
    if (loader.suspects.size > 0) {
      log({ event: "suggest-blob-unreadable", blobs: [...loader.suspects] });
      inBackground(visit, registryOf(env).suspect([...loader.suspects]));
    }
    return answer ? ownJson({ time: Date.now() - startMs, ...answer }) : emptyAnswer(404);
  } catch (error) {
    // Half-typed queries are an everyday thing, and no refusal to be audited.
    if (error instanceof QueryError) return ownJson({ message: error.message }, { status: 400 });
    throw error;
  }
}

function askOriginFor({ snapshot, settings }: Visit, { timeThreshold }: SuggesterConfig): AskOrigin {
  return async (target, options) => {
    // With an old catalogue, a name may stand for another project at the origin by now.
    requireSite(snapshot);
    const headers = { accept: "application/json" };
    return fetchOrigin(settings, `/api/v1/suggest${target}`, { ...options, headers, timeoutMs: timeThreshold });
  };
}

/** Forbidden and unknown names are dropped alike. */
async function visibleProjects({ access }: Visit, params: URLSearchParams): Promise<string[]> {
  if (access.site.catalogue.projectsEnabled) {
    return access.searchable(await selectedNames(params, async () => indexedNames(await access.view())));
  }
  await access.requirePath([]);
  return [""];
}

export async function serveSuggestConfig(visit: Visit): Promise<Response> {
  await visit.access.requireEntry();
  const config = configOf(visit);
  if (!config.enabled) return emptyAnswer(404);
  const allowedProjects = config.allowedProjects && (await visit.access.searchable(config.allowedProjects));
  return ownJson({ ...config, allowedProjects });
}

/** Counts a search: one call that the response does not wait for, however many projects it covers. */
export function countSearch(visit: Visit, kind: "page" | "api", searched: readonly string[]): void {
  const config = configOf(visit);
  if (!config.enabled || !config.allowMostPopular || visit.request.method !== "GET") return;
  const terms = termsOfSearch(new URLSearchParams(visit.target.query), kind);
  const { projectsEnabled } = visit.access.site.catalogue;
  const projects = projectsEnabled ? searched.filter(allowsProject(config)) : [""];
  if (terms.length > 0 && projects.length > 0) inBackground(visit, collectorOf(visit.env).count(projects, terms));
}

function inBackground({ context }: Entered, work: Promise<unknown>): void {
  context.waitUntil(work.catch((error: unknown) => log({ event: "suggest-failure", reason: messageOf(error) })));
}

/** A project deleted through the gate loses its suggestions at once; one deleted around it, after an hour. */
export function forgetProject(visit: Entered, project: string): void {
  const removed = registryOf(visit.env).remove(project);
  inBackground(
    visit,
    removed.then(() => viewCache.expire(Date.now())),
  );
}
