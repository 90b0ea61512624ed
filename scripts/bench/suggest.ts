// The suggester beside its peers. docs/suggester.md gives the method.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { readCorpus, unpackLinux } from "./suggest/corpus.ts";
import { compareWithLucene, luceneCommand } from "./suggest/lucene.ts";

export async function measure(args: string[]): Promise<Record<string, unknown>> {
  const { values } = parseArgs({
    args,
    options: { source: { type: "string", multiple: true }, lib: { type: "string" }, java: { type: "string" } },
  });
  const lucene = luceneCommand(values);
  const folder = mkdtempSync(join(tmpdir(), "grokgate-bench-"));
  try {
    const corpus = readCorpus(values.source ?? [unpackLinux(join(folder, "linux"))]);
    return await compareWithLucene(corpus, folder, lucene);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
