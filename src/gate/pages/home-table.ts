/**
 * The home page's table of projects. The origin's rows for open projects are kept; the groups, headings and counts
 * around them are written afresh, with the class names that OpenGrok's script and style sheet go by.
 */
import type { Project } from "../../catalogue/catalogue.ts";
import { segmentsOf } from "../../catalogue/site.ts";
import { escapeMarkup } from "../../lib/markup.ts";
import { UNGROUPED_TAG } from "../../messages/message.ts";
import type { Notices } from "../../messages/notices.ts";
import { opensPath, type View } from "../access.ts";
import { encodePath, tryDecode } from "../target.ts";
import { type Element, hasClass } from "./editor.ts";

interface Rows {
  html: string[];
  hasRepository: boolean;
}

export class HomeTable {
  readonly #view: View;
  readonly #xref: string;
  readonly #favourites: ReadonlySet<string>;
  readonly #notices: Notices | undefined;
  readonly #rows = new Map<string, Rows>();
  /** Of the project whose rows are going by; absent while they are being dropped. */
  #current: Rows | undefined;

  constructor(view: View, contextPath: string, favourites: readonly string[], notices?: Notices) {
    this.#notices = notices;
    this.#view = view;
    this.#xref = `${contextPath}/xref`;
    this.#favourites = new Set(favourites);
  }

  /** Takes a row of the origin's table, given the link in its first cell. */
  collect(link: Element, html: () => string): void {
    const cell = link.parent;
    const name = link.text.trim();
    // The address is not escaped and the text is padded, so only the two together pin a name down.
    const href = link.attributes.href ?? "";
    const isSound = [href, tryDecode(href)].includes(`${this.#xref}/${name}`);
    if (cell && hasClass(cell, "subrepository")) {
      const path = segmentsOf(tryDecode(href.slice(this.#xref.length)) ?? name);
      if (!this.#current || !opensPath(this.#view, path)) return;
    } else {
      this.#current =
        isSound && this.#view.open.has(name) && !this.#rows.has(name) ? { html: [], hasRepository: false } : undefined;
      if (!this.#current) return;
      this.#rows.set(name, this.#current);
    }
    this.#current.html.push(html());
    this.#current.hasRepository ||= cell?.attributes.colspan === undefined;
  }

  render(): string {
    const { groups, ungrouped } = this.#view;
    const panels = this.#shownUnder(undefined).map((name) => this.#groupPanel(name).html);
    const tree = panels.length > 0 ? `\n<div class="panel-group projects">${TOGGLES}${panels.join("")}</div>` : "";
    if (ungrouped.length === 0) return tree;
    const table = this.#table(ungrouped, "ungrouped");
    const counts = `<span title="Number of projects inside">${ungrouped.length}</span>`;
    const rest =
      groups.size === 0
        ? `<div class="panel"><div class="panel-body">${table}</div></div>`
        : TOGGLES +
          this.#panel(this.#heading("Other", UNGROUPED_TAG), counts, ungrouped, this.#hasFavourite(ungrouped), table);
    return `${tree}\n<div class="panel-group projects">${rest}</div>`;
  }

  #shownUnder(parent: string | undefined): string[] {
    const { site, groups } = this.#view;
    return site.groups.childrenOf(parent).flatMap(({ name }) => (groups.has(name) ? name : []));
  }

  #hasFavourite(projects: readonly Project[]): boolean {
    return projects.some(({ name }) => this.#favourites.has(name));
  }

  #groupPanel(name: string): { html: string; isFavourite: boolean } {
    const members = this.#view.groups.get(name) ?? [];
    const subgroups = this.#shownUnder(name).map((child) => this.#groupPanel(child));
    const isFavourite = this.#hasFavourite(members) || subgroups.some((subgroup) => subgroup.isFavourite);
    const counts = `<span title="Number of groups directly in this group">${subgroups.length}</span> + <span title="Number of projects directly in this group">${members.length}</span>`;
    const body = this.#table(members, "grouped") + subgroups.map(({ html }) => html).join("");
    return { html: this.#panel(this.#heading(name, name), counts, members, isFavourite, body), isFavourite };
  }

  #heading(name: string, tag: string): string {
    const badge = this.#notices?.groupBadge(tag);
    return `<span class="name">${escapeMarkup(name)}</span>${badge ? ` ${badge}` : ""}`;
  }

  #panel(heading: string, counts: string, members: readonly Project[], isFavourite: boolean, body: string): string {
    const isSmall = members.length > 0 && members.length <= this.#view.site.catalogue.groupsCollapseThreshold;
    const visible = isFavourite || isSmall ? ' data-accordion-visible="true"' : "";
    return `
<div class="panel"><div class="panel-heading-accordion"><h4 class="clearfix">
<span class="pull-left">${heading}
<small>[<a href="#" class="projects_select_all">select all</a>] (${counts})</small></span>
<span class="pull-right"><span class="fold ${isFavourite ? "fold-up" : "fold-down"}"></span></span></h4></div>
<div class="panel-body-accordion${isFavourite ? " favourite" : ""}"${visible}>${body}</div></div>`;
  }

  #table(projects: readonly Project[], kind: string): string {
    if (projects.length === 0) return "";
    const all = projects.map((project) =>
      this.#withBadge(project, this.#rows.get(project.name) ?? this.#plainRows(project)),
    );
    const section = (head: string, hasRepository: boolean): string => {
      const rows = all.filter((own) => own.hasRepository === hasRepository).flatMap(({ html }) => html);
      return rows.length > 0 ? `<thead><tr>${head}</tr></thead><tbody>\n${rows.join("\n")}\n</tbody>` : "";
    };
    const sections = section(REPOSITORY_HEAD, true) + section('<td colspan="3"><b>Project</b></td>', false);
    return `<table aria-label="Table of ${kind} projects and repositories">${sections}</table>`;
  }

  /** The badge goes at the end of the project's first cell. */
  #withBadge({ name }: Project, rows: Rows): Rows {
    const badge = this.#notices?.projectBadge(name);
    if (!badge) return rows;
    const [first = "", ...rest] = rows.html;
    return { ...rows, html: [first.replace("</td>", () => ` ${badge}</td>`), ...rest] };
  }

  #plainRows({ name, path }: Project): Rows {
    const link = `<a href="${escapeMarkup(this.#xref + encodePath(segmentsOf(path)))}">${escapeMarkup(name)}</a>`;
    return { html: [`<tr><td colspan="3" class="name repository">${link}</td></tr>`], hasRepository: false };
  }
}

const REPOSITORY_HEAD = ["Repository", "SCM Type: Parent (branch)", "Current version"]
  .map((title) => `<td><b>${title}</b></td>`)
  .join("");

const TOGGLES = `<div class="toggle-buttons"><a href="#" class="accordion_show_all"><button>Show all</button></a>
<a href="#" class="accordion_hide_all"><button>Hide all</button></a></div>`;
