/** Pages with the elements, ids and classes of OpenGrok's, and like them with no thought of who is asking. */
import { escapeMarkup as e } from "../../../src/lib/markup.ts";
import {
  listedProjects,
  membersOf,
  pathOf,
  projectAt,
  ungroupedProjects,
  type World,
  type WorldProject,
} from "./world.ts";

export interface Page {
  world: World;
  context: string;
  /** The projects that the request selects. */
  selected: string[];
  query: URLSearchParams;
}

export const STYLE = `:root{color-scheme:light dark;font:15px/1.5 system-ui,sans-serif}body{margin:1.5rem auto;max-width:62rem;padding:0 1rem}
#Masthead{font-size:1.3rem;margin-bottom:1rem}td{padding:.15rem .8rem .15rem 0;vertical-align:top}select{min-width:16rem}
.panel{border-left:3px solid #8885;padding-left:.8rem;margin:.8rem 0}h4{margin:0}.toggle-buttons,h4 small{display:none}
#footer{margin-top:2rem;opacity:.7}.slider>*{margin-right:.5rem}.bold{font-weight:600}pre{background:#8882;padding:.8rem}
.message-group{list-style:none;padding:0}.message-group-item{padding:.5rem .8rem;margin:.3rem 0}
.important-note{padding:0 .5em;border-radius:1em;font-weight:700;cursor:help}
.info,.note-info{background:#39f4}.success,.note-success{background:#3b54}.warning,.note-warning{background:#fb06}.error,.note-error{background:#f445}`;

export const encodePath = (path: string): string => path.split("/").map(encodeURIComponent).join("/");

export function frame({ context }: Page, kind: string, title: string, header: string, body: string): string {
  return `<!DOCTYPE html>
<html lang="en" class="${kind}"><head><meta charset="UTF-8"><link rel="icon" href="data:,">
<link rel="stylesheet" href="${context}/default/style.css"><link rel="search" href="${context}/opensearch">
<title>${e(title)}</title></head>
<body><div id="page"><header id="whole_header">${header}</header>
${body}
<footer id="footer"><p>A stand-in for OpenGrok. <a href="${context}/">Home</a> · <a href="${context}/xref/">Browse</a></p></footer>
</div>${HOVER}</body></html>`;
}

/** In place of OpenGrok's window of messages: the browser's own tooltip. */
const HOVER = `<script>for (const note of document.querySelectorAll(".important-note")) {
  const html = JSON.parse(note.dataset.messages).flatMap((tag) => tag.messages.map(({ text }) => text)).join("\\n");
  note.title = new DOMParser().parseFromString(html, "text/html").body.textContent;
}</script>`;

export function searchForm({ world, context, selected, query }: Page): string {
  const options = (projects: WorldProject[]): string =>
    projects
      .map(
        ({ name }) =>
          `<option value="${name}"${selected.includes(name) ? ' selected="selected"' : ""}>${name.replaceAll("&", "&amp;").replaceAll('"', "&quot;")}</option>`,
      )
      .join("");
  const section = (label: string, projects: WorldProject[]): string =>
    projects.length > 0 ? `<optgroup label="${label}">${options(projects)}</optgroup>` : "";
  const groups = (world.groups ?? []).map(({ name, pattern }) => section(name, membersOf(world, pattern)));
  const rest = groups.length > 0 ? section("Other", ungroupedProjects(world)) : options(ungroupedProjects(world));
  const count = listedProjects(world).length;
  const picker = `
    <tbody id="ptbl"><tr><td><label for="project">Project(s)</label></td><td>
    <select class="q" id="project" name="project" multiple="multiple" size="${Math.min(15, count + groups.length)}">${groups.join("")}${rest}</select>
    </td></tr></tbody>
  `;
  return `<form action="${context}/search" id="sbox"><div id="qtbl"><table>${count > 0 ? picker : ""}
<tbody><tr><td><label for="full">Full Search</label></td><td><input class="q" name="full" id="full" value="${e(query.get("full") ?? "")}"/></td></tr>
<tr><td><label for="type">Type</label></td><td><select class="q" name="type" id="type"><option value="">Any</option><option value="c">C</option></select></td></tr>
</tbody></table><input class="submit btn" type="submit" value="Search"/></div>
<input type="hidden" id="xrd" name="xrd" value=""/><input type="hidden" id="nn" name="nn" value=""/></form>${completion(context)}`;
}

/** In place of OpenGrok's autocomplete widget: the same request, shown in the browser's own list. */
const completion = (context: string): string => `<datalist id="completions"></datalist><script>{
const [box, list] = ["full", "completions"].map((id) => document.getElementById(id));
box.setAttribute("list", list.id);
box.autocomplete = "off";
box.oninput = async () => {
  const query = new URLSearchParams({ field: "full", full: box.value, caret: box.selectionStart });
  for (const { value } of document.getElementById("project")?.selectedOptions ?? []) query.append("projects[]", value);
  const response = await fetch("${context}/api/v1/suggest?" + query);
  const { suggestions = [], queryText, identifier } = response.ok ? await response.json() : {};
  if (box.value !== query.get("full")) return;
  list.replaceChildren(...suggestions.map(({ phrase, projects }) =>
    new Option(box.value + ": " + projects.join(", "), queryText.replace(identifier, () => phrase))));
};
}</script>`;

export function badge({ messages = [] }: World, ...tags: (string | undefined)[]): string {
  const shown = messages.filter((message) => message.tags.some((tag) => tags.includes(tag)));
  if (shown.length === 0) return "";
  return `<span class="note-info important-note important-note-rounded" data-messages='${JSON.stringify([{ tag: tags[0], messages: shown }])}'>!</span>`;
}

function projectTable({ world, context }: Page, projects: WorldProject[]): string {
  const link = (name: string): string =>
    `\n  <a href="${context}/xref/${name}" title="Xref for project ${e(name)}">\n    ${e(name)}\n  </a>\n`;
  const heading = ({ name }: WorldProject): string =>
    `<tr><td colspan="3" class="name repository">${link(name)}</td></tr>\n`;
  const rows = (project: WorldProject): string =>
    (project.repositories?.[0] ? heading(project) : "") +
    (project.repositories ?? [])
      .map((folder) => {
        const name = folder ? `${pathOf(project).slice(1)}/${folder}` : project.name;
        const cell = `<td class="name ${folder ? "subrepository" : "repository"}">${link(name)}${badge(world, project.name)}</td>`;
        return `<tr>${cell}<td>git: https://git.example.com/${e(name)} (main)</td><td>Latest change to ${e(name)}</td></tr>\n`;
      })
      .join("");
  const section = (title: string, body: string[]): string =>
    body.length > 0 ? `<thead><tr><td><b>${title}</b></td></tr></thead><tbody>${body.join("")}</tbody>` : "";
  const [versioned, plain] = [projects.filter((p) => p.repositories), projects.filter((p) => !p.repositories)];
  return `<table>${section("Repository", versioned.map(rows))}${section("Project", plain.map(heading))}</table>`;
}

export function homeBody(page: Page): string {
  const { world } = page;
  const panel = (name: string, projects: WorldProject[], inner: string): string => `<div class="panel">
<div class="panel-heading-accordion"><h4 class="clearfix"><span class="pull-left"><span class="name">${e(name)}</span>${badge(world, name)}
<small>(<span title="Number of projects">${projects.length}</span>)</small></span></h4></div>
<div class="panel-body-accordion">${projectTable(page, projects)}${inner}</div></div>`;
  const panels = (parent?: string): string =>
    (world.groups ?? [])
      .flatMap((g) => (g.parent === parent ? panel(g.name, membersOf(world, g.pattern), panels(g.name)) : []))
      .join("");
  const block = (content: string): string => (content ? `\n  <div class="panel-group projects">${content}</div>` : "");
  const rest = ungroupedProjects(world);
  const banner = (world.messages ?? [])
    .filter(({ tags }) => tags.includes("main"))
    .map(({ text }) => `<li class="message-group-item">${text}</li>`);
  const tables =
    listedProjects(world).length > 0 ? block(panels()) + block(rest.length > 0 ? panel("Other", rest, "") : "") : "";
  return `<div id="results">${banner.length > 0 ? `<ul class="message-group">${banner.join("")}</ul>` : ""}${tables}\n<br/>\n</div>`;
}

export function resultsBody(
  { world, context }: Page,
  query: string,
  hits: [string, string][],
  paging: { start: number; count: number; link: string },
): string {
  const { start, count, link } = paging;
  const heading = `<span class="bold">full:${e(query)}</span>`;
  if (hits.length === 0)
    return `<div id="results"><p class="pagetitle"> Your search ${heading} did not match any files.</p></div>`;
  const rows = hits.slice(start, start + count).map(([path, text]) => {
    const folder = path.slice(0, path.lastIndexOf("/") + 1);
    const project = projectAt(world, path)?.name;
    const notice = badge(world, project, "main");
    const line = text.split("\n").find((candidate) => candidate.toLowerCase().includes(query.toLowerCase())) ?? "";
    return `<tr class="dir"><td colspan="3"><a href="${context}/xref${encodePath(folder)}">${e(folder)}</a>${notice && ` <a href="${context}/xref/${project}">${notice}</a>`}</td></tr>
<tr><td class="f"><a href="${context}/xref${encodePath(path)}">${e(path.slice(folder.length))}</a></td><td><code class="con">${e(line)}</code></td></tr>`;
  });
  const next =
    start + count < hits.length
      ? `<p class="slider"><a class="more" href="?${link}&amp;n=${count}&amp;start=${start + count}">next</a></p>`
      : "";
  const range = `<span class="bold"> ${start + 1} – ${Math.min(hits.length, start + count)}</span>`;
  return `<div id="results"><p class="pagetitle">Searched ${heading} (Results ${range} of <span class="bold">${hits.length}</span>) sorted by relevance</p>
${next}<table><tbody class="search-result">${rows.join("")}</tbody></table></div>`;
}

export function pathPage(page: Page, path: string, content: string): string {
  const { world, context } = page;
  const project = projectAt(world, path)?.name;
  const links = project ? `<a href="${context}/history${encodePath(path)}">History</a>` : "";
  const header = `<div id="Masthead"><a href="${context}/xref/">xref</a>: ${e(path)}<span id="dtag"></span>${project ? badge(world, project, "main") : ""}</div>${links}`;
  return frame(page, "xref", path || "/", header, `<div id="content">\n${content}\n</div>`);
}

export function listing({ context }: Page, folder: string, names: string[]): string {
  const row = (name: string): string =>
    `<tr><td><p class="r"/></td><td><a href="${encodePath(name)}">${e(name)}</a></td><td class="q"><a href="${context}/history${encodePath(`${folder}/${name}`)}">H</a></td></tr>\n`;
  return names.length > 0
    ? `<table id="dirlist"><thead><tr><th></th><th>Name</th></tr></thead>\n<tbody>\n${names.map(row).join("")}</tbody></table>`
    : "";
}
