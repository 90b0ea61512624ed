// A term with context, or a pattern, can only be completed by the index. The origin is asked about the viewer's
// projects alone, and its answer is ranked with the gate's popularity.
import * as z from "zod";
import { MB, mapConcurrently, readText, within } from "../lib/bounded.ts";
import { Merger, type Suggestions } from "./lookup.ts";
import { SEARCH_WEIGHT } from "./overlay.ts";
import type { View } from "./views.ts";

/** Sends a query string to the origin's suggest route. */
export type AskOrigin = (query: string, signal: AbortSignal) => Promise<Response>;

/** Tomcat takes 8 KB of request line and headers. */
const QUERY_LENGTH_MAX = 7000;
export const ORIGIN_CALLS_MAX = 12;

const answerSchema = z.object({
  suggestions: z.array(z.object({ phrase: z.string(), projects: z.array(z.string()), score: z.number() })),
  partialResult: z.boolean(),
});

export interface ComplexQuery {
  /** The boxes, the field and the caret, encoded. */
  query: string;
  projects: readonly string[];
  /** The views whose popularity counts. */
  views: readonly View[];
  limit: number;
  timeoutMs: number;
}

/** Undefined when the origin gave no usable answer in time. */
export async function completeAtOrigin(complex: ComplexQuery, ask: AskOrigin): Promise<Suggestions | undefined> {
  const batches = inBatches(complex.query, complex.projects);
  const signal = AbortSignal.timeout(complex.timeoutMs);
  const answers = await mapConcurrently(batches.slice(0, ORIGIN_CALLS_MAX), 6, async ({ query, projects }) => {
    if (signal.aborted) return undefined;
    const answer = await within(complex.timeoutMs, ask(query, signal).then(readAnswer)).catch(() => undefined);
    // A score is a sum over its projects, so nothing can be kept of an answer that reached beyond the question.
    const isNarrow = answer?.suggestions.every(
      (each) => each.projects.length > 0 && each.projects.every((name) => projects.has(name)),
    );
    return isNarrow ? answer : undefined;
  });
  if (!answers.some(Boolean)) return undefined;
  const counts = new Map(complex.views.map(({ project, overlay }) => [project, overlay?.counts]));
  const merger = new Merger();
  for (const { phrase, projects, score } of answers.flatMap((answer) => answer?.suggestions ?? [])) {
    const searches = projects.reduce((sum, project) => sum + (counts.get(project)?.weightOf(phrase) ?? 0), 0);
    merger.add(phrase, projects, score + SEARCH_WEIGHT * searches);
  }
  const partialResult = batches.length > answers.length || answers.some((answer) => answer?.partialResult !== false);
  return { suggestions: merger.best(complex.limit), partialResult };
}

async function readAnswer(response: Response): Promise<z.infer<typeof answerSchema> | undefined> {
  if (response.status === 200) return answerSchema.parse(JSON.parse(await readText(response.body, MB)));
  await response.body?.cancel();
  return undefined;
}

function inBatches(query: string, projects: readonly string[]): { query: string; projects: Set<string> }[] {
  const batches: { query: string; projects: Set<string> }[] = [];
  for (const project of projects) {
    // An origin without projects refuses any name, even the empty one.
    const parameter = project && `&projects%5B%5D=${encodeURIComponent(project)}`;
    const last = batches.at(-1);
    if (last && last.query.length + parameter.length <= QUERY_LENGTH_MAX) {
      last.query += parameter;
      last.projects.add(project);
    } else {
      batches.push({ query: query + parameter, projects: new Set([project]) });
    }
  }
  return batches;
}
