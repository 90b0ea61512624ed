/** OpenGrok's admin routes under `/api/v1/suggest/`, served from the gate's own stores. */
import * as z from "zod";
import { checked, readJsonBody } from "../../admin/request.ts";
import { audit } from "../../audit/record.ts";
import type { Site } from "../../catalogue/site.ts";
import { hasScope, lacksScope } from "../../gate/handlers/admin.ts";
import { ownJson } from "../../gate/own-page.ts";
import { requireSite } from "../../gate/readiness.ts";
import { Refusal } from "../../gate/refusal.ts";
import type { Authenticated } from "../../gate/visit.ts";
import { MB, mapConcurrently } from "../../lib/bounded.ts";
import { queueSuggestions } from "../../sync/actions.ts";
import { configOf } from "../config.ts";
import { FIELDS, isField } from "../manifest.ts";
import { popularityOf, registryOf, viewCache } from "../objects.ts";
import { type Increment, incrementSchema, incrementsOfUrl, isCountable } from "../seeds.ts";
import { Tally } from "../tally.ts";
import { emptyAnswer } from "./completion.ts";

const BODY_BYTES_MAX = 4 * MB;
/** Each project costs a call. */
const SEEDED_PROJECTS_MAX = 500;
const SEEDED_TERMS_MAX = 200_000;
const LISTED_MAX = 100_000;
const REJECTED_NAMED_MAX = 20;

const popularityQuery = z.object({
  field: z.enum(FIELDS).exclude(["type"]).default("full"),
  page: z.coerce
    .number()
    .int()
    .min(0)
    .max(2 ** 31)
    .default(0),
  pageSize: z.coerce.number().int().min(0).default(100),
  all: z.string().toLowerCase().optional(),
});

const searchUrls = z.array(z.string().refine((url) => URL.canParse(url), "is not an absolute URL."));

export async function serveSuggestAdmin(visit: Authenticated): Promise<Response> {
  if (!hasScope(visit.caller, "suggest")) throw lacksScope(visit, "suggest");
  if (!configOf(visit).enabled) return emptyAnswer(404);
  const site = requireSite(visit.snapshot);
  const [action, subject] = visit.target.segments.slice(3);
  if (action === "popularity") return listPopularity(visit, projectNamed(site, subject));
  if (action === "rebuild") return markForRebuild(visit, site, subject);
  if (subject === "raw")
    return seed(visit, site, await readJsonBody(visit.request, z.array(incrementSchema), BODY_BYTES_MAX));
  const urls = await readJsonBody(visit.request, searchUrls, BODY_BYTES_MAX);
  return seed(visit, site, incrementsOfUrls(urls));
}

function* incrementsOfUrls(urls: readonly string[]): Iterable<Increment> {
  for (const url of urls) yield* incrementsOfUrl(new URL(url));
}

/** On a site without projects, any name or none stands for the whole of it. */
function projectNamed(site: Site, name: string | null | undefined): string | undefined {
  return site.catalogue.projectsEnabled ? site.project(name ?? "")?.name : "";
}

async function listPopularity({ env, target }: Authenticated, project: string | undefined): Promise<Response> {
  const { field, page, pageSize, all } = checked(
    popularityQuery,
    Object.fromEntries(new URLSearchParams(target.query)),
  );
  if (project === undefined) return ownJson([]);
  const size = Math.min(pageSize, LISTED_MAX);
  const [offset, limit] = all === "true" ? [0, LISTED_MAX] : [page * size, size];
  const counts = await popularityOf(env, project).mostSearched(field, offset, limit);
  return ownJson(counts.map(({ term, count }) => ({ [term]: count })));
}

async function markForRebuild(visit: Authenticated, site: Site, name: string | undefined): Promise<Response> {
  const names = name === undefined ? site.projects.map((project) => project.name) : [projectNamed(site, name)];
  await registryOf(visit.env).requestRebuild(names.filter((each) => each !== undefined));
  await queueSuggestions(visit, name, "rebuild");
  audit(visit, { event: "change", result: 204, reason: "asked for suggestions to be rebuilt" });
  return emptyAnswer(204);
}

/** The status is OpenGrok's 204 whatever was counted, so what was not is told in headers. */
async function seed(visit: Authenticated, site: Site, increments: Iterable<Increment>): Promise<Response> {
  const tally = new Tally();
  const rejected: string[] = [];
  const reject = (...parts: string[]): number =>
    rejected.push(parts.map((part) => encodeURIComponent(part.slice(0, 40).toWellFormed())).join("/"));
  let terms = 0;
  for (const { project: name, field, token, increment } of increments) {
    if (++terms > SEEDED_TERMS_MAX) throw tooMuch(`${SEEDED_TERMS_MAX} terms`);
    const project = projectNamed(site, name);
    if (project === undefined || !isField(field) || !isCountable(token)) reject(name ?? "", field, token);
    else tally.add(project, { field, term: token, count: increment });
  }
  const byProject = tally.byProject();
  if (byProject.length > SEEDED_PROJECTS_MAX) throw tooMuch(`${SEEDED_PROJECTS_MAX} projects`);
  await mapConcurrently(byProject, 6, async ([project, counts]) => {
    for (const { field, term } of await popularityOf(visit.env, project).seed(project, counts))
      reject(project, field, term);
  });
  viewCache.expire(Date.now());
  audit(visit, {
    event: "change",
    result: 204,
    reason: `added search counts, of which ${rejected.length} were rejected`,
  });
  return emptyAnswer(204, {
    "grokgate-rejected-count": String(rejected.length),
    ...(rejected.length > 0 && { "grokgate-rejected": rejected.slice(0, REJECTED_NAMED_MAX).join(", ") }),
  });
}

const tooMuch = (limit: string): Refusal =>
  new Refusal(413, "too-large", `One request can cover ${limit}. Nothing was counted: send it in parts.`);
