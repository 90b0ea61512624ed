/**
 * A folder's history lists every file of each change, wherever it lies. Where one repository holds several projects,
 * those of closed ones are taken out.
 */
import { segmentsOf } from "../../catalogue/site.ts";
import type { Access } from "../access.ts";
import { untrustedAnswer } from "../refusal.ts";
import { tryDecode } from "../target.ts";
import { Editor, hasClass } from "./editor.ts";
import { isNotice } from "./filter.ts";

async function closedAmong(access: Access, paths: Iterable<string>): Promise<Set<string>> {
  const closed = new Set<string>();
  for (const path of new Set(paths)) if (!(await access.opens(segmentsOf(path)))) closed.add(path);
  return closed;
}

export async function filterHistoryPage(html: string, access: Access, contextPath: string): Promise<string> {
  const files: { path: string; start: number; end: number }[] = [];
  new Editor(html).run((link) => {
    if (link.name !== "a" || !hasClass(link, "h")) return;
    const href = (link.attributes.href ?? "").slice(`${contextPath}/xref`.length).replace(/\?r=[^?]*$/, "");
    files.push({ path: tryDecode(href) ?? href, start: link.start, end: link.end });
  });
  const closed = await closedAmong(
    access,
    files.map(({ path }) => path),
  );
  if (closed.size === 0 && !html.includes("data-messages")) return html;
  const doomed = files.filter(({ path }) => closed.has(path));
  const [starts, ends] = [new Set(doomed.map(({ start }) => start)), new Set(doomed.map(({ end }) => end))];
  const editor = new Editor(html);
  return editor.run((element) => {
    // The line goes whole, or its break would tell of it.
    const isItsBreak = element.name === "br" && ends.has(element.start);
    if (starts.has(element.start) || isItsBreak || isNotice(element)) editor.remove(element);
  });
}

export async function filterHistoryJson(json: string, access: Access): Promise<string> {
  let history: { entries?: { files?: string[] | null }[] };
  try {
    history = JSON.parse(json);
  } catch {
    throw untrustedAnswer("a history is not JSON");
  }
  const { entries = [] } = history;
  const closed = await closedAmong(
    access,
    entries.flatMap(({ files }) => files ?? []),
  );
  for (const entry of entries) entry.files &&= entry.files.filter((path) => !closed.has(path));
  return JSON.stringify(history);
}
