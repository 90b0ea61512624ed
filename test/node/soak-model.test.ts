import { expect, it, vi } from "vitest";
import { ledger, SPREAD_MS, timeline } from "../soak/model.ts";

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

it("the soak's ledger counts as lost only what was never seen before it was replaced", async () => {
  const book = ledger();
  const answers = [Promise.withResolvers(), Promise.withResolvers()];
  const asked = answers.values();
  let isReplaced = false;
  const isOver = () => isReplaced;
  book.note("publish", "seen", () => asked.next().value.promise, isOver);
  book.note("publish", "unseen", async () => false, isOver);
  const later = vi.spyOn(Date, "now").mockReturnValue(Date.now() + SPREAD_MS + 1);
  const [first, second] = [book.review(), book.review()];
  answers[0].resolve(true);
  await first;
  isReplaced = true;
  answers[1].resolve(false);
  await second;
  later.mockRestore();
  expect(book.lost()).toEqual([{ kind: "publish", label: "unseen" }]);
});
