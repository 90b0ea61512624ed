import { closest, distance } from "fastest-levenshtein";

const NAME_LENGTH_MAX = 200;

/** The candidate that `name` most resembles, however little. */
export function nearest(name: string, candidates: Iterable<string>): string | undefined {
  const byLowerCase = new Map([...candidates].map((candidate) => [candidate.toLowerCase(), candidate]));
  if (byLowerCase.size === 0) return undefined;
  return byLowerCase.get(closest(name.slice(0, NAME_LENGTH_MAX).toLowerCase(), [...byLowerCase.keys()]));
}

/** The candidate of which `name` is likely a misspelling. */
export function misspeltFrom(name: string, candidates: Iterable<string>): string | undefined {
  const best = nearest(name, candidates);
  if (best === undefined || name.length > NAME_LENGTH_MAX) return undefined;
  return distance(name.toLowerCase(), best.toLowerCase()) <= Math.max(2, best.length / 3) ? best : undefined;
}

/** A sentence that helps with a wrong word: the likely right one, or else all of them. */
export function suggestOneOf(word: string, choices: readonly string[]): string {
  const likely = misspeltFrom(word, choices);
  if (likely !== undefined) return `Did you mean "${likely}"?`;
  return choices.length > 0 ? `Use one of: ${choices.join(", ")}.` : "Remove it.";
}
