/**
 * OpenGrok writes the names of projects and of nested repositories into its pages as they are. A name such as
 * `x"><textarea>` would hide the rest of the page from the filter, so names are made harmless before it is parsed.
 */
import { untrustedAnswer } from "../refusal.ts";

/** The options are written afresh anyway. A project's name has no slash, so it cannot hold the end tag. */
const PICKER = /(<select\s[^<>]*\bid="project"[^<>]*>).*?(?=<\/select>)/s;
/** The quote that closes a link's address in the table of projects. The title has the same name, escaped. */
const CLOSING = /"(?=\s+title="Xref for project ([^"]*)")/g;

/** @throws Refusal */
export function mendPage(html: string): string {
  if (html.includes("<html") && !html.includes("</html>")) throw untrustedAnswer("the page was cut short");
  return mendLinks(html.replace(PICKER, "$1"));
}

/** From the end, since a name can hold what looks like the close of its own link. */
function mendLinks(html: string): string {
  let [mended, rest] = ["", html.length];
  for (const { index, 1: name = "" } of [...html.matchAll(CLOSING)].reverse()) {
    const quotes = name.split("&quot;").length - 1;
    if (quotes === 0 || index >= rest) continue;
    let opening = index;
    for (let left = quotes; left >= 0; left--) opening = html.lastIndexOf('"', opening - 1);
    if (!html.endsWith("<a href=", opening)) throw untrustedAnswer(`the name ${name.slice(0, 200)} breaks the page`);
    mended = html.slice(opening + 1, index).replaceAll('"', "&quot;") + html.slice(index, rest) + mended;
    rest = opening + 1;
  }
  return html.slice(0, rest) + mended;
}
