import { appendFileSync } from "node:fs";
import { CommandError, print } from "../cli/command.ts";
import { parseFlags } from "../cli/flags.ts";
import { inPackage, packageVersion } from "../package.ts";
import { readTextFile } from "../text-file.ts";
import { findWranglerFile, readWranglerFile, type WranglerConfig } from "./wrangler-file.ts";

const USAGE = `Usage: grokgate upgrade [--check]

Adds to wrangler.toml the bindings, migrations and trigger that the installed version needs and the
file lacks. It changes nothing that is there. Most versions need nothing.

  --check  Only say what is missing, and exit 1 if anything is. A site runs this before each deploy`;

const CONFIGURATION_BYTES_MAX = 1 << 20;

export async function run(args: string[]): Promise<number> {
  const { values } = parseFlags(args, USAGE, { check: { type: "boolean" } }, 0);
  const file = findWranglerFile();
  if (!file) throw new CommandError('this folder has no wrangler.toml. "grokgate init" writes one.');
  const [needed, site] = [readWranglerFile(inPackage("wrangler.toml")), readWranglerFile(file)];
  const tables = missingTables(needed, site).join("\n\n");
  const edits = neededEdits(needed, site);
  if (tables && (values.check || !file.endsWith(".toml"))) {
    const advice = file.endsWith(".toml") ? 'Run "npx grokgate upgrade" to add' : "Add, as JSON,";
    edits.push(`${advice} what it lacks:\n\n${tables}`);
  } else if (tables) {
    const lineEnd = readTextFile(file, CONFIGURATION_BYTES_MAX).includes("\r\n") ? "\r\n" : "\n";
    appendFileSync(file, `\n${tables}\n`.replaceAll("\n", lineEnd));
    print(`Added to ${file}:\n\n${tables}\n`);
  }
  if (edits.length > 0)
    throw new CommandError([`${file} does not fit version ${packageVersion()}.`, ...edits].join("\n"));
  print(`${file} has all that grokgate ${packageVersion()} needs.`);
  return 0;
}

/** TOML that can go at the end of a file. */
function missingTables(needed: WranglerConfig, site: WranglerConfig): string[] {
  const absent = <T extends object>(header: string, key: keyof T, wanted: T[], present: T[]): string[] =>
    wanted.filter((row) => !present.some((own) => own[key] === row[key])).map((row) => table(`[[${header}]]`, row));
  return [
    ...absent("kv_namespaces", "binding", needed.kv_namespaces, site.kv_namespaces),
    ...absent("durable_objects.bindings", "name", needed.durable_objects.bindings, site.durable_objects.bindings),
    ...absent("migrations", "tag", needed.migrations, site.migrations),
    ...(needed.triggers.crons && !site.triggers.crons ? [table("[triggers]", needed.triggers)] : []),
  ];
}

function table(header: string, row: object): string {
  return [header, ...Object.entries(row).map(([key, value]) => `${key} = ${JSON.stringify(value)}`)].join("\n");
}

/** Changes to values that the site has set, which are left to its owner. */
function neededEdits(needed: WranglerConfig, site: WranglerConfig): string[] {
  const absent = (key: string, wanted: string[], present: string[]): string[] =>
    wanted.filter((value) => !present.includes(value)).map((value) => `Add "${value}" to ${key}.`);
  const isDated = (site.compatibility_date ?? "") < (needed.compatibility_date ?? "");
  return [
    ...(isDated ? [`Raise compatibility_date to "${needed.compatibility_date}".`] : []),
    ...absent("compatibility_flags", needed.compatibility_flags, site.compatibility_flags),
    ...(site.triggers.crons ? absent("crons", needed.triggers.crons ?? [], site.triggers.crons) : []),
  ];
}
