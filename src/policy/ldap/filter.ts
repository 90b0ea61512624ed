/** Filters with `%name%` placeholders. */
import { Filter, FilterParser } from "ldapts";
import { SetupError } from "../setup.ts";

export type Transforms = ReadonlyMap<string, (value: string) => string>;

/** Refuses a template that is no LDAP filter once its placeholders are filled. */
export function checkTemplate(template: string): string {
  const trimmed = template.trim();
  try {
    // The parser closes what is left open, so a filter cut short would pass.
    if (trimmed.split("(").length !== trimmed.split(")").length) throw new Error("unbalanced");
    FilterParser.parseString(trimmed.replaceAll("\\%", "%"));
    return trimmed;
  } catch {
    throw new SetupError(
      "filter",
      "is not an LDAP filter such as (&(objectClass=person)(uid=%username%)). Check its brackets.",
    );
  }
}

export function parseTransforms(text: string | undefined): Transforms {
  const pairs = (text?.split(",") ?? []).map((item): [string, (value: string) => string] => {
    const [name, change, ...extra] = item.split(":").map((part) => part.trim());
    if (name && extra.length === 0 && change === "toLowerCase") return [name, (value) => value.toLowerCase()];
    if (name && extra.length === 0 && change === "toUpperCase") return [name, (value) => value.toUpperCase()];
    throw new SetupError("transforms", `cannot hold "${item}". Write name:toLowerCase or name:toUpperCase.`);
  });
  return new Map(pairs);
}

export interface Expanded {
  filter: string;
  /** Placeholders that stay as they are, because their name has no value or several. */
  unfilled: string[];
}

/**
 * Fills the placeholders in one pass with RFC 4515 escaping, so that no value can become filter syntax or another
 * placeholder. `\%` is a plain percent sign.
 */
export function expandFilter(
  template: string,
  values: ReadonlyMap<string, readonly (string | undefined)[]>,
  transforms: Transforms = new Map(),
): Expanded {
  const unfilled: string[] = [];
  const names = [...values.keys()].map((name) => name.replaceAll(".", "\\.")).join("|");
  const filter = template.replace(new RegExp(`\\\\%|%(${names})%`, "g"), (whole, name: string | undefined) => {
    if (name === undefined) return "%";
    const [value, ...others] = values.get(name) ?? [];
    if (value && others.length === 0) return Filter.escape(transforms.get(name)?.(value) ?? value);
    unfilled.push(whole);
    return whole;
  });
  return { filter, unfilled };
}
