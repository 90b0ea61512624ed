import { closest, distance } from "fastest-levenshtein";

export function didYouMean(name: string, known: readonly string[]): string {
  const nearest = closest(name, known);
  return distance(name, nearest) <= 2 ? ` Did you mean "${nearest}"?` : "";
}
