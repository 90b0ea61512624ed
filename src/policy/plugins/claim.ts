import { foldName } from "../identity.ts";
import type { PluginLoader } from "./plugin.ts";

/** Allows when a claim, which may be one value or a list, holds any of `anyOf` and all of `allOf`. */
export const loadClaimPlugin: PluginLoader = (setup) => {
  const claim = setup.text("claim");
  const allOf = setup.optionalTexts("allOf")?.map(foldName);
  const anyOf = (allOf ? setup.optionalTexts("anyOf") : setup.texts("anyOf"))?.map(foldName);
  return {
    needsUser: true,
    wantsClaim: { name: claim, values: [...(anyOf ?? []), ...(allOf ?? [])] },
    isAllowed({ user, note }) {
      const values = [readClaim(user?.claims, claim)]
        .flat()
        .filter((value) => ["string", "number", "boolean"].includes(typeof value))
        .map((value) => foldName(String(value)));
      note?.(`claim "${claim}" holds ${values.length > 0 ? values.join(", ") : "nothing"}`);
      const holds = (wanted: string): boolean => values.includes(wanted);
      return (anyOf?.some(holds) ?? true) && (allOf?.every(holds) ?? true);
    },
  };
};

/** A claim by its whole name, which may hold dots as URLs do, or else by a dotted path such as `realm_access.roles`. */
function readClaim(claims: unknown, name: string): unknown {
  const member = (value: unknown, key: string): unknown =>
    typeof value === "object" && value !== null && Object.hasOwn(value, key) ? Reflect.get(value, key) : undefined;
  return member(claims, name) ?? name.split(".").reduce(member, claims);
}
