/** The origin's suggester, asked about the user's projects alone. */
import { originError, readAnswer } from "../origin.ts";
import { ownJson } from "../own-page.ts";
import { badRequest } from "../refusal.ts";
import { forward, routeParameters } from "../relay.ts";
import { HEADER_BUDGET, inBatches } from "../search/batches.ts";
import { pairs } from "../search/selection.ts";
import { encodeQuery, type Parameters } from "../target.ts";
import type { Visit } from "../visit.ts";

export async function serveSuggest(visit: Visit): Promise<Response> {
  const { access } = visit;
  await access.requireEntry();
  const parameters = routeParameters(visit);
  if (!access.site.catalogue.projectsEnabled) {
    await access.requirePath([]);
    return ownJson(await ask(visit, parameters));
  }
  const names = await access.searchable(new URLSearchParams(visit.target.query).getAll("projects[]"));
  const [first, second] = inBatches(
    access.site,
    names,
    HEADER_BUDGET - encodeQuery(parameters).length,
    "&projects%5B%5D=".length,
  );
  if (!first) return ownJson({ time: 0, suggestions: [], identifier: "", queryText: "", partialResult: false });
  const result = await ask(visit, [...parameters, ...pairs("projects[]", first)]);
  return ownJson(second ? { ...result, partialResult: true } : result);
}

export async function serveSuggestConfig(visit: Visit): Promise<Response> {
  const { open } = await visit.access.view();
  const config = await ask(visit, []);
  const { allowedProjects } = config;
  return ownJson({
    ...config,
    allowedProjects: Array.isArray(allowedProjects) ? allowedProjects.filter((name) => open.has(name)) : null,
  });
}

async function ask(visit: Visit, parameters: Parameters): Promise<Record<string, unknown>> {
  const response = await forward(visit, parameters, { headers: { accept: "application/json" } });
  if (response.status === 200) return JSON.parse(await readAnswer(visit.settings, response));
  const error = originError(response);
  throw response.status === 400 ? badRequest("The query cannot be parsed.") : error;
}
