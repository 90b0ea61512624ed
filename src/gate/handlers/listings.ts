/** Routes that name several projects at once. */
import { escapeMarkup } from "../../lib/markup.ts";
import { boardFor } from "../../messages/board.ts";
import { noticesIn } from "../../messages/notices.ts";
import { indexedNames } from "../access.ts";
import { readAnswer } from "../origin.ts";
import { ownJson, PRIVATE_HEADERS } from "../own-page.ts";
import { filterPage } from "../pages/filter.ts";
import { forward, relay, relayOther, routeParameters } from "../relay.ts";
import { selectProjects } from "../search/selection.ts";
import { encodeQuery } from "../target.ts";
import { browserOrigin, type Visit } from "../visit.ts";

/** The home, help and settings pages. The origin is told of no project: the gate ticks the picker itself. */
export async function serveListing(visit: Visit): Promise<Response> {
  const view = await visit.access.view();
  const { names, cookie, remembered } = await selectProjects(visit, view);
  const [response, board] = await Promise.all([forward(visit, routeParameters(visit)), boardFor(visit)]);
  if (response.status !== 200) return relayOther(visit, response);
  const isHome = visit.route.path === "/" || visit.route.path === "/index.jsp";
  const page = filterPage(await readAnswer(visit.settings, response), {
    view,
    contextPath: visit.settings.contextPath,
    selected: names,
    favourites: isHome ? remembered : undefined,
    notices: noticesIn(board, view),
  });
  return relay(visit, response, page, isHome ? cookie : []);
}

/** A folder that holds projects: the source root, or a project with another inside it. */
export async function serveFilteredFolder(visit: Visit, folder: string[]): Promise<Response> {
  const view = await visit.access.view();
  const [response, board] = await Promise.all([forward(visit, []), boardFor(visit)]);
  if (response.status !== 200) return relayOther(visit, response);
  const html = await readAnswer(visit.settings, response);
  return relay(
    visit,
    response,
    filterPage(html, {
      view,
      contextPath: visit.settings.contextPath,
      selected: [],
      folder,
      notices: noticesIn(board, view),
    }),
  );
}

export async function serveProjectList(visit: Visit): Promise<Response> {
  const view = await visit.access.view();
  return ownJson(visit.route.path.endsWith("/indexed") ? indexedNames(view) : view.listed.map(({ name }) => name));
}

const NAMES_IN_TITLE_MAX = 10;

export async function serveOpenSearch(visit: Visit): Promise<Response> {
  const view = await visit.access.view();
  const { names, parameters, cookie } = await selectProjects(visit, view);
  const title = escapeMarkup(
    `OpenGrok ${names.length > NAMES_IN_TITLE_MAX ? `${names.length} projects` : names.join(",")}`.trim(),
  );
  const base = browserOrigin(visit) + visit.settings.contextPath;
  const template = `${base}/search${encodeQuery([...parameters, ["full", ""]])}{searchTerms}`;
  const icon = `${base}/${encodeURIComponent(view.site.catalogue.style)}/img/favicon.svg`;
  const xml = `<?xml version="1.0" encoding="UTF-8"?>
<OpenSearchDescription xmlns="http://a9.com/-/spec/opensearch/1.1/">
  <ShortName>${title}</ShortName>
  <Description>Search in ${title}</Description>
  <InputEncoding>UTF-8</InputEncoding>
  <Image height="16" width="16" type="image/svg+xml">${escapeMarkup(icon)}</Image>
  <Url template="${escapeMarkup(template)}" type="text/html"/>
</OpenSearchDescription>
`;
  const type: [string, string] = ["content-type", "application/opensearchdescription+xml; charset=utf-8"];
  return new Response(xml, { headers: [...Object.entries(PRIVATE_HEADERS), type, ...cookie] });
}
