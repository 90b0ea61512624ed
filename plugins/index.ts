import type { CustomPlugins } from "../src/policy/plugins/custom.ts";

/** This site's own plugins, by the name that the stack uses. One that the stack does not name is appended as REQUIRED. */
export const plugins: CustomPlugins = {};
