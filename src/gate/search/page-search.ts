/** `/search` and `/s`: the origin is told exactly which projects to search, and is checked to have done so. */
import { boardFor } from "../../messages/board.ts";
import { noticesIn } from "../../messages/notices.ts";
import { countSearch } from "../../suggest/routes/completion.ts";
import { projectsSetBy } from "../cookies.ts";
import { readAnswer } from "../origin.ts";
import { filterPage } from "../pages/filter.ts";
import { Refusal, untrustedAnswer } from "../refusal.ts";
import { forward, relay, relayOther, routeParameters } from "../relay.ts";
import { encodeQuery, type Parameters } from "../target.ts";
import type { Visit } from "../visit.ts";
import { askForProjects } from "./ask-for-projects.ts";
import { HEADER_BUDGET, inBatches, searchInTurn, splitWindow } from "./batches.ts";
import { mergePages, readResultPage } from "./merge-pages.ts";
import { selectProjects } from "./selection.ts";

/** Longer lists go in the body of a POST. */
const LIST_IN_URL_MAX = 1000;
/** How long the isolate remembers that the origin failed on a long list, and goes straight to batches. */
const SMALL_HEADERS_MEMORY_MS = 10 * 60_000;
const PARSE_ERROR = /<p class="pagetitle">\s*Unable to parse your query/;

let smallHeadersAtMs = -Infinity;

/** An answer of the origin's. `html` is absent unless it is a page fit to be filtered and shown. */
interface Answer {
  response: Response;
  html?: string;
}

/** Carries an answer that ends the search out of the middle of its batches. */
class EarlyAnswer extends Error {
  readonly answer: Answer;

  constructor(answer: Answer) {
    super();
    this.answer = answer;
  }
}

export async function serveSearch(visit: Visit): Promise<Response> {
  const view = await visit.access.view();
  const selection = await selectProjects(visit, view);
  if (!view.site.catalogue.projectsEnabled) await visit.access.requirePath([]);
  else if (selection.names.length === 0) return askForProjects(visit, view);
  const [{ response, html }, board] = await Promise.all([search(visit, selection.names), boardFor(visit)]);
  if (response.status < 400) countSearch(visit, "page", selection.names);
  if (html === undefined) return relayOther(visit, response, selection.cookie);
  const { contextPath } = visit.settings;
  const page = filterPage(html, {
    view,
    contextPath,
    selected: selection.names,
    selection: selection.parameters,
    notices: noticesIn(board, view),
  });
  // OpenGrok answers 500 for a query that it cannot parse, which is the user's mistake and no outage.
  const status = response.status === 200 ? 200 : 400;
  return relay(visit, new Response(null, { status, headers: response.headers }), page, selection.cookie);
}

/** One search ranks all hits together, so it is tried first: the origin's header limit may have been raised. */
async function search(visit: Visit, names: string[]): Promise<Answer> {
  const parameters = routeParameters(visit);
  const batches = inBatches(visit.access.site, names, HEADER_BUDGET, "%2C".length);
  if (batches.length <= 1) return ask(visit, names, parameters);
  if (Date.now() - smallHeadersAtMs < SMALL_HEADERS_MEMORY_MS) return searchBatches(visit, batches, parameters);
  const whole = await ask(visit, names, parameters).catch((error: unknown) => {
    if (error instanceof Refusal && error.code === "origin-down") return undefined;
    throw error;
  });
  if (whole && (whole.html !== undefined || whole.response.status < 400)) return whole;
  const batched = await searchBatches(visit, batches, parameters);
  if (batched.response.status === 200) smallHeadersAtMs = Date.now();
  return batched;
}

async function searchBatches(visit: Visit, batches: string[][], parameters: Parameters): Promise<Answer> {
  const [window, rest] = splitWindow(parameters, "n", visit.access.site.catalogue.hitsPerPage);
  let frame: { answer: Answer; html: string; total: number } | undefined;
  try {
    const { found } = await searchInTurn(batches, window, async (names, { start, count }) => {
      // "xrd" keeps a batch with one hit from redirecting to it.
      const paging: Parameters = [
        ["xrd", "1"],
        ["start", String(start)],
        ["n", String(Math.max(1, count))],
      ];
      const answer = await ask(visit, names, [...rest.filter(([name]) => name !== "xrd"), ...paging]);
      if (answer.html === undefined || answer.response.status !== 200) throw new EarlyAnswer(answer);
      const page = readResultPage(answer.html);
      if (!frame || (frame.total === 0 && page.total > 0)) frame = { answer, html: answer.html, total: page.total };
      return page;
    });
    if (!frame) throw untrustedAnswer("no batch was searched");
    return { response: frame.answer.response, html: mergePages(frame.html, found, window, rest) };
  } catch (error) {
    if (error instanceof EarlyAnswer) return error.answer;
    throw error;
  }
}

async function ask(visit: Visit, names: string[], parameters: Parameters): Promise<Answer> {
  const list: Parameters = names.length > 0 ? [["project", names.join(",")]] : [];
  const form = encodeQuery(list).slice(1);
  const isPosted = form.length > LIST_IN_URL_MAX;
  const headers = { "content-type": "application/x-www-form-urlencoded; charset=UTF-8" };
  const response = await (isPosted
    ? forward(visit, parameters, { method: "POST", headers, body: form })
    : forward(visit, [...list, ...parameters]));

  // When none of the names is usable any more, the origin picks projects by itself.
  const sent = new Set(names);
  const stray = projectsSetBy(response).find((name) => !sent.has(name));
  if (stray !== undefined) throw untrustedAnswer(`it searched "${stray}", which it was not asked to`);

  if (response.status !== 200 && response.status !== 500) return { response };
  const html = await readAnswer(visit.settings, response);
  if (response.status === 500 && !PARSE_ERROR.test(html)) return { response };
  return {
    response,
    html: isPosted ? html.replace(/ in projects: [^<]*?(?= - OpenGrok search results<\/title>)/, "") : html,
  };
}
