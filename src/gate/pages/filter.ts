/**
 * Filters a page that lists projects. Known, open names are kept and all else is dropped, so that a project which the
 * catalogue has not heard of yet is hidden as well. Not even white space depends on what was removed.
 */
import { segmentsOf } from "../../catalogue/site.ts";
import { escapeMarkup } from "../../lib/markup.ts";
import { MAIN_TAG } from "../../messages/message.ts";
import type { Notices } from "../../messages/notices.ts";
import { selectionScript } from "../../suggest/selection.ts";
import { indexedNames, opensPath, type View } from "../access.ts";
import { untrustedAnswer } from "../refusal.ts";
import { encodePath, encodeQuery, type Parameters, tryDecode } from "../target.ts";
import { closest, Editor, type Element, hasClass, isInside } from "./editor.ts";
import { HomeTable } from "./home-table.ts";
import { mendPage } from "./mend.ts";
import { renderPicker } from "./picker.ts";

export interface PageContext {
  view: View;
  contextPath: string;
  /** Ticked in the picker. */
  selected: readonly string[];
  /** Set for the home page: the projects whose groups start unfolded. */
  favourites?: readonly string[];
  /** Set for a folder's listing. */
  folder?: readonly string[];
  /** Set for search results: what selects the same projects again, in paging and sorting links. */
  selection?: Parameters;
  /** Absent when there are no messages and every project is fresh. */
  notices?: Notices | undefined;
}

const PROJECT_ROUTES = /^\/(?:xref|history|raw|download|diff|more|rss)(\/[^?#]+)/;

export function filterPage(html: string, context: PageContext): string {
  return new PageFilter(mendPage(html), context).run();
}

class PageFilter {
  readonly #editor: Editor;
  readonly #context: PageContext;
  readonly #homeTable: HomeTable;
  readonly #listed: ReadonlySet<string>;
  /** The link that says whose each open table row is. */
  readonly #rowLinks = new Map<Element, Element>();
  readonly #keptEntries: string[] = [];
  #firstPanel: Element | undefined;
  /** The first link in each folder's row of search results, as a path under the source root. */
  readonly #folderPaths = new Map<Element, string[]>();

  constructor(html: string, context: PageContext) {
    this.#editor = new Editor(html);
    this.#context = context;
    this.#homeTable = new HomeTable(context.view, context.contextPath, context.favourites ?? [], context.notices);
    this.#listed = new Set(indexedNames(context.view));
  }

  run(): string {
    return this.#editor.run((element) => {
      if (isNotice(element)) this.#editor.remove(element);
      else if (element.name === "a") this.#onLink(element);
      else if (element.name === "tr") this.#onRow(element);
      else
        this.#onNoticePlace(element) ||
          this.#onPicker(element) ||
          this.#onHomeTable(element) ||
          this.#onListing(element);
    });
  }

  #onLink(link: Element): void {
    const { view, contextPath, selection } = this.#context;
    const href = link.attributes.href ?? "";
    const row = closest(link, ({ name }) => name === "tr");
    const place = closest(
      link,
      (e) => isPanelGroup(e) || e.attributes.id === "dirlist" || hasClass(e, "search-result"),
    );
    const path = href.startsWith(contextPath) ? PROJECT_ROUTES.exec(href.slice(contextPath.length))?.[1] : undefined;
    const isClosed = path !== undefined && !opensPath(view, decodePath(path));
    if (place && row && !hasClass(place, "search-result")) this.#onRowLink(row, link);
    else if (place && row) {
      if (hasClass(row, "dir")) this.#onResultFolder(row, link, href);
    } else if (isClosed) this.#editor.remove(link);
    else if (selection && isSearchLink(link)) this.#reselect(link, href, selection);
  }

  /** These links copy what the gate sent to the origin, which can be far too long to send again. */
  #reselect(link: Element, href: string, selection: Parameters): void {
    const [page = "", query = ""] = href.split(/\?(.*)/s);
    const kept = [...new URLSearchParams(query)].filter(([name]) => name !== "project");
    this.#relink(link, page + encodeQuery([...kept, ...selection]));
  }

  #relink(link: Element, href: string): void {
    const attributes = Object.entries({ ...link.attributes, href });
    const tag = `<a ${attributes.map(([name, value = ""]) => `${name}="${escapeMarkup(value)}"`).join(" ")}>`;
    this.#editor.replace(link.start, link.end, tag + this.#editor.read(link.innerStart, link.end));
  }

  /** The first link says whose row it is. The home page links a project by its bare name, which need not be its path. */
  #onRowLink(row: Element, link: Element): void {
    if (this.#rowLinks.has(row)) return;
    this.#rowLinks.set(row, link);
    const project = isInside(row, "dirlist") ? undefined : this.#context.view.open.get(link.text.trim());
    if (project) this.#relink(link, `${this.#context.contextPath}/xref${encodePath(segmentsOf(project.path))}`);
  }

  /** OpenGrok leaves this link unencoded for some names, and then its text is the same path. */
  #onResultFolder(row: Element, link: Element, href: string): void {
    const xref = `${this.#context.contextPath}/xref`;
    // What is left of the link around one of the origin's badges.
    if (this.#editor.read(link.innerStart, link.innerEnd) === "") this.#editor.remove(link);
    else if (href.startsWith(`${xref}/`) && !this.#folderPaths.has(row)) {
      const segments = href === xref + link.text ? segmentsOf(link.text) : decodePath(href.slice(xref.length));
      if (!opensPath(this.#context.view, segments)) throw untrustedAnswer(`a search found ${href}`);
      this.#folderPaths.set(row, segments);
      this.#relink(link, xref + encodePath(segments, true));
    }
  }

  #onRow(row: Element): void {
    const link = this.#rowLinks.get(row);
    if (!link) return;
    this.#rowLinks.delete(row);
    const html = (): string => this.#editor.read(row.start, row.end);
    if (!isInside(row, "dirlist")) this.#homeTable.collect(link, html);
    else if (this.#listsEntry(link.attributes.href ?? "")) this.#keptEntries.push(html());
  }

  #listsEntry(href: string): boolean {
    const { view, folder = [] } = this.#context;
    if (href === "..") return folder.length > 0;
    const segments = [...folder, ...decodePath(href)];
    if (!opensPath(view, segments)) return false;
    return folder.length > 0 || view.site.projectsAround(segments).some((project) => this.#listed.has(project.name));
  }

  #onNoticePlace({ name, attributes, parent, innerStart, innerEnd }: Element): boolean {
    const { notices, favourites, selection, selected, folder, view, contextPath } = this.#context;
    if (!notices) return false;
    const append = (markup: string): void => this.#editor.replace(innerEnd, innerEnd, markup);
    const path = name === "td" && parent ? this.#folderPaths.get(parent) : undefined;
    if (path !== undefined || (attributes.id === "Masthead" && folder)) {
      const project = view.site.projectsAround(path ?? folder ?? []).at(-1);
      const badge = project && notices.projectBadge(project.name, [MAIN_TAG]);
      if (!badge) return false;
      const href = escapeMarkup(`${contextPath}/xref${encodePath(segmentsOf(project.path))}`);
      append(path === undefined ? ` ${badge}` : ` <a href="${href}">${badge}</a>`);
    } else if (attributes.id === "results" && (favourites || selection)) {
      const banner = favourites ? notices.homeBanner() : notices.searchBanner(selected);
      if (banner) this.#editor.replace(innerStart, innerEnd, banner + this.#editor.read(innerStart, innerEnd));
    } else return false;
    return true;
  }

  #onPicker(element: Element): boolean {
    const { name, attributes, parent, start, end } = element;
    if (name === "select" && (attributes.id === "project" || attributes.name === "project")) {
      this.#editor.replace(
        start,
        end,
        this.#listed.size > 0
          ? renderPicker(this.#context.view, this.#context.selected, this.#context.notices) +
              selectionScript(this.#listed)
          : "",
      );
    } else if (attributes.id === "ptbl" && this.#listed.size === 0) this.#editor.remove(element);
    else if (name === "tbody" && parent?.parent?.attributes.id === "qtbl") this.#editor.evenGap(element);
    else return false;
    return true;
  }

  #onHomeTable(element: Element): boolean {
    if (isPanelGroup(element)) {
      // The first block grows to take in the second, once its rows are known too.
      this.#firstPanel ??= element;
      this.#editor.replaceWithGap({ ...this.#firstPanel, end: element.end }, this.#homeTable.render());
    } else if (this.#context.favourites && element.attributes.id === "results") this.#editor.evenLastGap(element);
    else if (this.#context.favourites && element.parent?.attributes.id === "results") this.#editor.evenGap(element);
    else return false;
    return true;
  }

  #onListing(element: Element): boolean {
    const { name, attributes, parent } = element;
    if (name === "tbody" && parent?.attributes.id === "dirlist") {
      this.#editor.replace(element.innerStart, element.innerEnd, `\n${this.#keptEntries.join("\n")}\n`);
    } else if (this.#context.folder?.length === 0 && attributes.id === "content") this.#editor.evenLastGap(element);
    else if (this.#context.folder?.length === 0 && parent?.attributes.id === "content") {
      // Beside its table, the root's listing can show a README that belongs to no project.
      const isWanted =
        attributes.id === "dirlist"
          ? this.#keptEntries.length > 0
          : /^(script|footer)$/.test(name) || attributes.id === "footer";
      if (isWanted) this.#editor.evenGap(element);
      else this.#editor.remove(element);
    } else return false;
    return true;
  }
}

/** The origin's own notices. Their tags can name hidden projects. */
export function isNotice(element: Element): boolean {
  if (element.name === "ul") return hasClass(element, "message-group");
  return element.name === "span" && element.attributes["data-messages"] !== undefined;
}

function isPanelGroup(element: Element): boolean {
  return element.name === "div" && hasClass(element, "panel-group") && hasClass(element, "projects");
}

function isSearchLink(link: Element): boolean {
  const holdsLinks = (e: Element): boolean =>
    e.attributes.id === "sortfield" || hasClass(e, "slider") || hasClass(e, "suggestions");
  return closest(link, holdsLinks) !== undefined;
}

/** OpenGrok encodes some links and not others. */
function decodePath(path: string): string[] {
  return segmentsOf(path).map((segment) => tryDecode(segment) ?? segment);
}
