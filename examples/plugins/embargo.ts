import type { Plugin, PluginContext, PluginRequest } from "../../src/policy/plugins/custom.ts";
import type { Entity } from "../../src/policy/stack.ts";

/** Until a date, projects with a prefix are open only to the people on a list. */
export class EmbargoPlugin implements Plugin {
  #prefix = "";
  #untilMs = 0;
  #insiders: ReadonlySet<string> = new Set();

  load(setup: Readonly<Record<string, unknown>>, context: PluginContext): void {
    this.#prefix = String(setup.prefix);
    this.#untilMs = Date.parse(String(setup.until));
    if (Number.isNaN(this.#untilMs)) throw new Error("until must be a date, such as 2030-01-31.");
    this.#insiders = context.list(String(setup.insiders));
  }

  isAllowed({ user, note }: PluginRequest, { kind, name }: Entity): boolean {
    if (kind === "group" || !name.startsWith(this.#prefix) || Date.now() >= this.#untilMs) return true;
    note("the project is under embargo");
    return user?.kind === "person" && this.#insiders.has(user.username ?? "");
  }
}
