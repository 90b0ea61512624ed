import { expect, it } from "vitest";
import { SPREAD_MS, timeline } from "../soak/model.ts";

it("the soak's model excuses a removed member only until the removal has spread", () => {
  const list = timeline(["ann"]);
  const acknowledge = list.send(["bob"], 100);
  expect(list.judge("bob", 0, 99)).toMatchObject({ may: false });
  expect(list.judge("ann", 1e6, 1e6)).toMatchObject({ may: true, must: false });
  acknowledge(200);
  expect(list.judge("ann", 200 + SPREAD_MS, 1e6)).toEqual({ may: true, must: false, lagMs: SPREAD_MS });
  expect(list.judge("ann", 201 + SPREAD_MS, 1e6)).toMatchObject({ may: false });
  expect(list.judge("bob", 201 + SPREAD_MS, 1e6)).toMatchObject({ may: true, must: true });
});
