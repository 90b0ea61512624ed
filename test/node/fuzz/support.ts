// Seeded properties. SEED picks other cases, and RUNS multiplies their number.
import { types } from "node:util";
import { createContext, Script } from "node:vm";
import * as fc from "fast-check";
import { expect, it } from "vitest";

const SEED = Number(process.env.SEED ?? 20_261_224);
const RUNS = Number(process.env.RUNS ?? 1);
/** Only ends a case that hangs. */
const CASE_MS_MAX = 20_000;
const BATCH = 100;

const [script, context] = [new Script("work()"), createContext()];

/** A test's own timeout cannot end a loop that never yields. This can, and the failure then names the case. */
function unlessHung(work) {
  context.work = work;
  return script.runInContext(context, { timeout: CASE_MS_MAX });
}

/** Each guard starts a thread, which costs more than most cases. After a failure they run singly, to find and shrink it. */
function passInBatches(inputs, check, seen) {
  try {
    for (let at = 0; at < inputs.length; at += BATCH) {
      for (const outcome of unlessHung(() => inputs.slice(at, at + BATCH).map((input) => check(input))))
        seen.add(outcome);
    }
    return true;
  } catch {
    return false;
  }
}

/**
 * `check` asserts, and returns a word for how the case went. Each of `outcomes` has to occur, so that a generator
 * which makes only refused input, or only sound input, fails the test.
 */
export function fuzz(name, { runs, outcomes = [] }, arbitrary, check) {
  it(name, { timeout: 120_000 * RUNS }, async () => {
    const seen = new Set();
    const options = { seed: SEED, numRuns: runs * RUNS };
    if (types.isAsyncFunction(check) || !passInBatches(await fc.sample(arbitrary, options), check, seen)) {
      const one = async (input) => void seen.add(await unlessHung(() => check(input)));
      await fc.assert(fc.asyncProperty(arbitrary, one), options);
    }
    expect([...seen]).toEqual(expect.arrayContaining(outcomes));
  });
}

/** The result, or nothing after an error of the class by which a parser refuses. Any other error is a crash. */
export function unlessRefused(Refusal, work) {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    expect(error.message).toMatch(/\w/);
    return undefined;
  }
}

/** Text made of the pieces that mean something to a parser, with a few characters that do not. */
export function soup(pieces, maxLength = 8) {
  const piece = fc.oneof(
    { weight: 12, arbitrary: fc.constantFrom(...pieces) },
    fc.string({ unit: "binary-ascii", maxLength: 2 }),
    fc.string({ unit: "binary", maxLength: 1 }),
  );
  return fc.array(piece, { maxLength, size: "max" }).map((all) => all.join(""));
}

/** Positions are spread evenly, where fast-check's integers favour the ends of their range. */
export const position = fc.noBias(fc.nat(1 << 20));

/** Sound text with up to three of its tokens replaced, dropped or joined by something else. */
export function damaged(text, token, pieces) {
  const tokens = text.match(token);
  const edit = fc.tuple(position, fc.nat(2), fc.oneof(fc.constantFrom("", ...tokens), soup(pieces, 2)));
  return fc.array(edit, { minLength: 1, maxLength: 3 }).map((edits) => {
    const copy = [...tokens];
    for (const [at, count, insert] of edits) copy.splice(at % copy.length, count, insert);
    return copy.join("");
  });
}
