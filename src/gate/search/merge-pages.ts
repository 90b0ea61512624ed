/** Reads the result pages of several batches, and writes one page of them. */
import { escapeMarkup } from "../../lib/markup.ts";
import { Editor, type Element, hasClass, isInside } from "../pages/editor.ts";
import { untrustedAnswer } from "../refusal.ts";
import { encodeQuery, type Parameters } from "../target.ts";
import type { Window } from "./batches.ts";

export interface ResultPage {
  total: number;
  rows: string;
  /** The "did you mean" paragraphs. */
  hints: string;
  /** The query as OpenGrok understood it, as HTML. */
  query: string;
  /** What follows the counts in the heading, such as ") sorted by relevance". */
  order: string;
}

const isHeading = (element: Element): boolean => hasClass(element, "pagetitle") && isInside(element, "results");

export function readResultPage(html: string): ResultPage {
  const page: ResultPage = { total: 0, rows: "", hints: "", query: "", order: "" };
  const editor = new Editor(html);
  const bold: Element[] = [];
  editor.run((element) => {
    const inner = (): string => editor.read(element.innerStart, element.innerEnd);
    if (hasClass(element, "search-result")) page.rows += inner();
    else if (hasClass(element, "suggestions")) page.hints += editor.read(element.start, element.end);
    else if (hasClass(element, "bold") && element.parent && isHeading(element.parent)) bold.push(element);
    else if (isHeading(element) && bold[0] && bold[2]) {
      page.query = editor.read(bold[0].innerStart, bold[0].innerEnd);
      page.total = Number(bold[2].text);
      page.order = editor.read(bold[2].end, element.innerEnd);
    }
  });
  if (!Number.isInteger(page.total) || (page.total === 0 && page.rows.trim() !== "")) {
    throw untrustedAnswer("the number of hits is not where OpenGrok 1.14 puts it");
  }
  return page;
}

/** @param frame the page of a batch that had hits, if any had. */
export function mergePages(
  frame: string,
  pages: readonly (ResultPage & { shown: number })[],
  window: Window,
  parameters: Parameters,
): string {
  const total = pages.reduce((sum, page) => sum + page.total, 0);
  const withHits = pages.find((page) => page.total > 0);
  const slider = renderSlider(window, total, parameters);
  const editor = new Editor(frame);
  return editor.run((element) => {
    const { start, end } = element;
    if (hasClass(element, "slider") || hasClass(element, "suggestions")) editor.remove(element);
    else if (hasClass(element, "search-result")) {
      editor.replace(
        element.innerStart,
        element.innerEnd,
        pages.map(({ rows, shown }) => (shown > 0 ? rows : "")).join(""),
      );
    } else if (element.name === "table" && element.parent?.attributes.id === "results") {
      editor.replace(start, end, editor.read(start, end) + slider);
    } else if (isHeading(element) && withHits) {
      const range = `${window.start + 1} – ${Math.min(total, window.start + window.count)}`;
      const counts = `(Results <span class="bold"> ${range}</span> of <span class="bold">${total}</span>${withHits.order}`;
      editor.replace(
        start,
        end,
        `<p class="pagetitle">Searched <span class="bold">${withHits.query}</span> ${counts}</p>${slider}`,
      );
    } else if (isHeading(element))
      editor.replace(start, end, pages.map(({ hints }) => hints).join("") + editor.read(start, end));
  });
}

const PAGES_EITHER_SIDE = 5;

function renderSlider({ start, count }: Window, total: number, parameters: Parameters): string {
  if (count === 0 || total <= count) return "";
  const [current, last] = [Math.floor(start / count) + 1, Math.ceil(total / count)];
  const near = Array.from({ length: 2 * PAGES_EITHER_SIDE + 1 }, (_, index) => current - PAGES_EITHER_SIDE + index);
  const pages = [...new Set([1, ...near.filter((page) => page >= 1 && page <= last), last])];
  const links = pages.map((page, index) => {
    const gap = page > (pages[index - 1] ?? 0) + 1 ? "<span>...</span>" : "";
    const href = encodeQuery([...parameters, ["n", String(count)], ["start", String((page - 1) * count)]]);
    return (
      gap +
      (page === current
        ? `<span class="sel">${page}</span>`
        : `<a class="more" href="${escapeMarkup(href)}">${page}</a>`)
    );
  });
  return `<p class="slider">${links.join("")}</p>`;
}
