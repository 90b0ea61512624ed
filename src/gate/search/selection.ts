/** Which projects a page request means: OpenGrok's own steps, applied to the projects that the user can see. */
import { indexedNames, type View } from "../access.ts";
import { ALL_PROJECTS, rememberedProjects, rememberProjects } from "../cookies.ts";
import type { HeaderList } from "../relay.ts";
import { encodeQuery, type Parameters } from "../target.ts";
import type { Visit } from "../visit.ts";

/** Of the part of a link that selects projects. */
const LINK_LENGTH_MAX = 2000;

export interface Selection {
  /** Sorted. Empty when the user has to choose, and on an origin without projects. */
  names: string[];
  /** What selects the same projects in a link. Empty when only the cookie can. */
  parameters: Parameters;
  /** The `Set-Cookie` header that remembers them. */
  cookie: HeaderList;
  /** Those that the user's cookie named. */
  remembered: string[];
}

export async function selectProjects(visit: Visit, view: View): Promise<Selection> {
  if (!view.site.catalogue.projectsEnabled) return { names: [], parameters: [], cookie: [], remembered: [] };
  const query = new URLSearchParams(visit.target.query);
  const valuesOf = (name: string): string[] => query.getAll(name).flatMap((value) => value.split(","));
  // The origin would split a name at its commas, and take the parts for other projects.
  const usable = (names: string[]): Promise<string[]> =>
    visit.access.searchable(names.filter((name) => !name.includes(",")));

  const all = await usable(indexedNames(view));
  const inCookie = rememberedProjects(visit);
  const remembered = inCookie.includes(ALL_PROJECTS) ? all : await usable(inCookie);
  const wantsAll = query.get("searchall")?.toLowerCase() === "true";
  const named = await usable(valuesOf("project"));
  const groups = [...new Set(valuesOf("group"))].filter((name) => view.groups.has(name));

  const choose = async (): Promise<string[]> => {
    if (wantsAll) return all;
    if (view.open.size === 1) return usable([...view.open.keys()]);
    const members = groups.flatMap((group) => view.groups.get(group) ?? []).map(({ name }) => name);
    const asked = await usable([...named, ...members]);
    if (asked.length > 0) return asked;
    const isNoneTicked = /^\+?0+$/.test(query.get("nn") ?? "");
    return remembered.length > 0 && !isNoneTicked ? remembered : usable(view.site.catalogue.defaultProjects);
  };
  const names = await choose();

  const isAll = names.length === all.length && names.every((name, index) => name === all[index]);
  const explicit = pairs("project", names);
  const isLong = encodeQuery(explicit).length > LINK_LENGTH_MAX;
  let parameters = isLong ? [...pairs("project", named), ...pairs("group", groups)] : explicit;
  if (wantsAll || (isAll && isLong)) parameters = [["searchall", "true"]];
  return { names, parameters, cookie: rememberProjects(visit, names, isAll), remembered };
}

export function pairs(name: string, values: readonly string[]): Parameters {
  return values.map((value) => [name, value]);
}
