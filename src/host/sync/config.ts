// `sync.yml`.
import type { HeaderMap } from "../opengrok/headers.ts";
import { readHeaders, readStep, type Step } from "../steps/step.ts";
import { type ConfigValue, openConfig } from "../tools/config-value.ts";
import type { ToolContext } from "../tools/context.ts";

/** Steps run from here, and relative paths in the file start here. */
export const STEP_FOLDER = "/";

export interface SyncConfig {
  steps: Step[];
  cleanup: Step[];
  headers: HeaderMap;
  /** Shell patterns. */
  ignoreProjects: string[];
  /** Exact names. */
  ignoreErrors: string[];
  /** Remarks on older spellings and likely slips. */
  notices: string[];
}

/** Throws, naming file, line and key, if anything in the file is wrong. */
export function loadSyncConfig(path: string, caller: ToolContext): SyncConfig {
  const context = { ...caller, cwd: STEP_FOLDER };
  const { root, notices } = openConfig(path);
  // Other keys are allowed here, and sites keep their anchors under them.
  const top = root.fields(
    ["commands", "cleanup", "headers", "headers_file", "ignore_projects", "ignore_errors"],
    "ignore",
  );
  if (!top.commands && !root.entries().has("commands")) root.fail("needs commands, the list of steps");
  if (top.cleanup?.isMap) top.cleanup.notice("older spelling: make it a list of steps");
  const cleanup = top.cleanup?.isMap ? [top.cleanup] : (top.cleanup?.list() ?? []);
  const texts = (value: ConfigValue | undefined): string[] => value?.list().map((item) => item.text()) ?? [];
  return {
    steps: top.commands?.list().map((step) => readStep(step, context)) ?? [],
    cleanup: cleanup.map((step) => readStep(step, context)),
    headers: readHeaders(top, context),
    ignoreProjects: texts(top.ignore_projects),
    ignoreErrors: texts(top.ignore_errors),
    notices,
  };
}
