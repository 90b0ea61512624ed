import { html } from "hono/html";
import { requireSite } from "../../gate/readiness.ts";
import type { Authenticated } from "../../gate/visit.ts";
import { KB } from "../../lib/bounded.ts";
import { configOf } from "../../suggest/config.ts";
import { FIELDS } from "../../suggest/manifest.ts";
import { popularityOf, registryOf } from "../../suggest/objects.ts";
import { projectStatuses } from "../../suggest/status.ts";
import { page } from "./layout.ts";
import { type Content, consoleUrl, link, narrowed, section, table, tag, time } from "./parts.ts";

const TERMS_SHOWN = 20;

const nameOf = (project: string): string => project || "The whole site";

/** @param chosen the project whose most searched terms are shown; the first by default. */
export async function suggestionsPage(
  visit: Authenticated,
  filter: string,
  chosen: string | undefined,
): Promise<Response> {
  const site = requireSite(visit.snapshot);
  const { records } = await registryOf(visit.env).status();
  const statuses = projectStatuses(site.projects, records, configOf(visit));
  const { shown, control } = narrowed(statuses, ({ name }) => name, filter, consoleUrl(visit, "suggestions"));
  const rows = shown.map(({ name, state, terms, bytes, publishedAt }) => [
    link(consoleUrl(visit, "suggestions", { project: name, filter }), nameOf(name)),
    tag(state),
    terms.toLocaleString("en"),
    `${Math.ceil(bytes / KB).toLocaleString("en")} KB`,
    time(publishedAt),
  ]);
  const project = site.project(chosen ?? shown[0]?.name ?? "")?.name;
  return page(visit, "Suggestions", [
    project !== undefined && section(`Most searched in ${nameOf(project)}`, await mostSearched(visit, project)),
    section(
      "Dictionaries",
      control,
      table(["Project", "State", "Terms", "Size", "Published"], rows, "There is no project to show."),
    ),
  ]);
}

async function mostSearched({ env }: Authenticated, project: string): Promise<Content> {
  const lists = await Promise.all(
    FIELDS.map(async (field) => popularityOf(env, project).mostSearched(field, 0, TERMS_SHOWN)),
  );
  const top = lists
    .flatMap((list) => [...list])
    .sort((a, b) => b.count - a.count)
    .slice(0, TERMS_SHOWN);
  const rows = top.map(({ term, field, count }) => [html`<span><code>${term}</code></span>`, field, count]);
  return table(["Term", "Field", "Searches"], rows, "No search has been counted here yet.");
}
