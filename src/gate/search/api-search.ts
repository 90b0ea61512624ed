/** `/api/v1/search`, narrowed to the user's projects. */
import { segmentsOf } from "../../catalogue/site.ts";
import { countSearch } from "../../suggest/routes/completion.ts";
import { indexedNames, opensPath, type View } from "../access.ts";
import { originError, readAnswer } from "../origin.ts";
import { ownJson } from "../own-page.ts";
import { badRequest, Refusal, untrustedAnswer } from "../refusal.ts";
import { forward, routeParameters } from "../relay.ts";
import { encodeQuery, type Parameters } from "../target.ts";
import type { Visit } from "../visit.ts";
import { HEADER_BUDGET, inBatches, searchInTurn, splitWindow } from "./batches.ts";
import { pairs } from "./selection.ts";

const QUERY_LENGTH_MAX = 5000;

interface Hits {
  time: number;
  resultCount: number;
  results: Record<string, unknown>;
  startDocument: number;
  endDocument: number;
}

export async function serveApiSearch(visit: Visit): Promise<Response> {
  const view = await visit.access.view();
  const { projectsEnabled, hitsPerPage, cachePages } = view.site.catalogue;
  const parameters = routeParameters(visit);
  const [window, rest] = splitWindow(parameters, "maxresults", hitsPerPage * cachePages);
  const queryLength = encodeQuery(parameters).length;
  if (queryLength > QUERY_LENGTH_MAX) throw new Refusal(414, "too-long", "The query is too long for OpenGrok.");
  if (!projectsEnabled) {
    await visit.access.requirePath([]);
    countSearch(visit, "api", []);
    return ownJson(await ask(visit, view, parameters));
  }

  const requested = await requestedProjects(visit, view);
  countSearch(visit, "api", requested);
  const batches = inBatches(view.site, requested, HEADER_BUDGET - queryLength, "&projects=".length);
  if (batches.length === 1)
    return ownJson(await ask(visit, view, [...parameters, ...pairs("projects", batches.flat())]));
  const { total, found } = await searchInTurn(batches, window, async (names, { start, count }) => {
    const paging: Parameters = [
      ["start", String(start)],
      ["maxresults", String(count)],
    ];
    const hits = await ask(visit, view, [...rest, ...paging, ...pairs("projects", names)]);
    return { ...hits, total: hits.resultCount };
  });
  const shown = found.reduce((sum, batch) => sum + batch.shown, 0);
  return ownJson({
    time: found.reduce((sum, { time }) => sum + time, 0),
    resultCount: total,
    results: Object.fromEntries(found.flatMap(({ results, shown }) => Object.entries(results).slice(0, shown))),
    startDocument: window.start,
    endDocument: window.start + Math.max(0, shown - 1),
  } satisfies Hits);
}

/** No `projects` means all. Some clients join names with commas, which OpenGrok itself does not take apart. */
function requestedProjects(visit: Visit, view: View): Promise<string[]> {
  const listed = new Set(indexedNames(view));
  const asked = new URLSearchParams(visit.target.query).getAll("projects");
  const names = asked.length > 0 ? asked.flatMap((name) => (listed.has(name) ? name : name.split(","))) : [...listed];
  return visit.access.searchable(names.filter((name) => listed.has(name)));
}

async function ask(visit: Visit, view: View, parameters: Parameters): Promise<Hits> {
  const response = await forward(visit, parameters, { headers: { accept: "application/json" } });
  if (response.status !== 200) {
    const error = originError(response);
    throw response.status === 400 ? badRequest("The query is empty, or OpenGrok cannot parse it.") : error;
  }
  const hits = parseHits(await readAnswer(visit.settings, response));
  const stray = Object.keys(hits.results).find((path) => !opensPath(view, segmentsOf(path)));
  if (stray !== undefined) throw untrustedAnswer(`a search found ${stray}`);
  return hits;
}

function parseHits(json: string): Hits {
  try {
    const { time, resultCount, results, startDocument, endDocument }: Hits = JSON.parse(json);
    return { time, resultCount, results: { ...results }, startDocument, endDocument };
  } catch {
    throw untrustedAnswer("the result of a search is not JSON");
  }
}
