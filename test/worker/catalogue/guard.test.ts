import { describe, expect, it } from "vitest";
import { advanceGuard, startGuard } from "../../../src/catalogue/guard.ts";
import { catalogue } from "../../support/policy.ts";

const PAYMENTS = [{ name: "payments", pattern: "pay-.*" }];

/** The guard after each catalogue in turn, under a policy that names `secret`, `later` and `payments`. */
function follow(first, ...rest) {
  const watched = { projects: ["secret", "later"], groups: ["payments"], ownGroups: [] };
  let [guard, before] = [startGuard(watched, first), first];
  for (const after of rest) [guard, before] = [advanceGuard(watched, guard, before, after), after];
  return guard;
}

const names = (...list) => catalogue(list, PAYMENTS);

describe("the rename guard holds", () => {
  it.each([
    ["nothing when a project is merely added", [names("secret"), names("secret", "new")], []],
    ["nothing for a named project that was never there", [names("pub"), names("pub", "new")], []],
    ["a rename in one step", [names("secret"), names("secret2")], ["secret2"]],
    ["a rename in two", [names("secret", "pub"), names("pub"), names("pub", "secret2")], ["secret2"]],
    ["a rename of a project that came after the push", [names(), names("later"), names("later2")], ["later2"]],
    ["on, when the named project returns", [names("secret"), names("copy"), names("copy", "secret")], ["copy"]],
    ["nothing when everything returns together", [names("secret", "pub"), names(), names("secret", "pub")], []],
    ["a rename out of a guarded group", [names("pay-core"), names("core")], ["core"]],
    ["no rename within the group", [names("pay-core"), names("pay-main")], []],
    ["the whole site when projects are turned off", [names("secret"), { ...names(), projectsEnabled: false }], [""]],
  ])("%s", (_, catalogues, held) => {
    expect(follow(...catalogues).held).toEqual(held);
  });

  it("a second name for a named project's folder", () => {
    const twice = names("secret", "alias");
    twice.projects[1].path = "/secret";
    expect(follow(names("secret"), twice).held).toEqual(["alias"]);
  });

  it("a vanished group's last definition", () => {
    const widened = catalogue([], [{ name: "payments", pattern: "pay-.*|card-.*" }]);
    const { reaches } = follow(names(), widened, catalogue([]), catalogue(["x"]));
    expect(reaches).toEqual([{ name: "payments", patterns: ["pay-.*|card-.*"], groups: ["payments"] }]);
  });
});
