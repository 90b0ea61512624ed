// Replays recorded results of the real thing through the product's own code.
import { importKind } from "./kinds.ts";

export interface Replay {
  passed: number;
  /** One line for each case that came out differently. */
  failures: string[];
  /** Remarks printed before the totals, such as cases set aside. */
  notes?: string[];
}

const usage = "npm run conformance -- KIND FILE...";
const [kind, ...files] = process.argv.slice(2);
const { replay } = await importKind<{ replay(files: string[]): Promise<Replay> }>(
  new URL("conformance/", import.meta.url),
  kind,
  usage,
);
try {
  if (files.length === 0) throw new Error(`no case file was given. Usage: ${usage}`);
  const { passed, failures, notes = [] } = await replay(files);
  for (const line of [...failures, ...notes]) console.log(line);
  console.log(`${passed} passed, ${failures.length} failed`);
  process.exitCode = failures.length === 0 && passed > 0 ? 0 : 1;
} catch (error) {
  console.error(`conformance: ${error instanceof Error ? error.message : error}`);
  process.exitCode = 2;
}
