import { afterEach, beforeEach, expect, it, vi } from "vitest";
import { BUSY_GAP_MS, PERIOD_MS, SharedTimer } from "../../../src/lib/shared-timer.ts";

let timer;
let context;
beforeEach(() => {
  vi.useFakeTimers();
  timer = new SharedTimer();
  context = { waitUntil: vi.fn() };
});
afterEach(() => vi.useRealTimers());

/** Begins a wait, whose `outcome` is filled in when it ends. */
function wait(timeoutMs) {
  const work = Promise.withResolvers();
  const waiting = { ...work, outcome: undefined };
  timer
    .within(timeoutMs, work.promise, context, (error) => {
      throw new Error(`failed: ${error.message}`);
    })
    .catch((error) => error.message)
    .then((outcome) => (waiting.outcome = outcome));
  return waiting;
}

/** The next wait overlaps this one, unless promises get to run in between. */
const makeBusy = () => wait(5000).resolve();

it("keeps no request alive for waits that follow each other, or begin far apart", async () => {
  for (let turn = 0; turn < 5; turn++) {
    makeBusy();
    await vi.advanceTimersByTimeAsync(0);
  }
  for (let turn = 0; turn < 5; turn++) {
    wait(5000);
    await vi.advanceTimersByTimeAsync(BUSY_GAP_MS);
  }
  expect([context.waitUntil.mock.calls.length, vi.getTimerCount()]).toEqual([0, 5]);
});

it("serves a crowd with one timer, and gives each wait its own result", async () => {
  makeBusy();
  const crowd = Array.from({ length: 100 }, () => wait(5000));
  await vi.advanceTimersByTimeAsync(0);
  expect([context.waitUntil.mock.calls.length, vi.getTimerCount()]).toEqual([1, 1]);
  for (const [at, own] of crowd.entries()) at % 2 ? own.resolve(at) : own.reject(new Error(`${at}`));
  await vi.advanceTimersByTimeAsync(PERIOD_MS);
  expect(crowd.map(({ outcome }) => outcome)).toEqual(crowd.map((_, at) => (at % 2 ? at : `failed: ${at}`)));
  expect(vi.getTimerCount()).toBe(0);
});

it.each([1, PERIOD_MS, PERIOD_MS + 1, 60_000])("ends a wait of %i ms at that very time", async (timeoutMs) => {
  makeBusy();
  makeBusy();
  await vi.advanceTimersByTimeAsync(300);
  const late = wait(timeoutMs);
  await vi.advanceTimersByTimeAsync(timeoutMs - 1);
  expect(late.outcome).toBeUndefined();
  await vi.advanceTimersByTimeAsync(1);
  expect(late.outcome).toBe(`failed: no answer within ${timeoutMs} ms`);
});

it("passes on what comes after the period has ended", async () => {
  makeBusy();
  const [good, bad] = [wait(5000), wait(5000)];
  await vi.advanceTimersByTimeAsync(4999);
  good.resolve("page");
  bad.reject(new Error("reset"));
  await vi.advanceTimersByTimeAsync(0);
  expect([good.outcome, bad.outcome, vi.getTimerCount()]).toEqual(["page", "failed: reset", 0]);
});

it("recovers when the timer dies with its request", async () => {
  makeBusy();
  const stranded = wait(5000);
  const startedAtMs = Date.now();
  vi.clearAllTimers();
  vi.setSystemTime(startedAtMs + 2000);
  makeBusy();
  await vi.advanceTimersByTimeAsync(3000);
  expect(stranded.outcome).toBe("failed: no answer within 5000 ms");
});
