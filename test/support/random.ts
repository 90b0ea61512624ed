import { createHash } from "node:crypto";

/** Choices that a seed replays. */
export function chooser(seed) {
  let count = 0;
  const next = () => createHash("md5").update(`${seed} ${count++}`).digest().readUInt32BE() / 2 ** 32;
  const between = (least, most) => least + Math.floor(next() * (most - least + 1));
  return { between, chance: (share) => next() < share, pick: (items) => items[between(0, items.length - 1)] };
}
