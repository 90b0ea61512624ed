/** Runs an action once for each burst of changes to a set of files. */
import { statSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";

const POLL_MS = 200;
/** How long the files must have been left alone. Editors and `git pull` write in several steps. */
const QUIET_MS = 600;

/** Polled, since file events get lost when an editor replaces a file or a folder is swapped. */
function stampOf(path: string): string {
  try {
    const { mtimeMs, ctimeMs, size, ino } = statSync(path);
    return [mtimeMs, ctimeMs, size, ino].join();
  } catch {
    return "missing";
  }
}

/**
 * Runs `action` now, and again after each burst, until `signal` aborts.
 * @param action reports each path to its argument before it reads it, and returns true to be run again unprompted.
 */
export async function watchFiles(
  action: (watch: (path: string) => void) => Promise<boolean>,
  signal?: AbortSignal,
): Promise<void> {
  while (!signal?.aborted) {
    const stamps = new Map<string, string>();
    let isDue = await action((path) => stamps.set(path, stampOf(path)));
    for (let quietMs = 0; !signal?.aborted && !(isDue && quietMs >= QUIET_MS); quietMs += POLL_MS) {
      await sleep(POLL_MS);
      for (const [path, stamp] of stamps) {
        const now = stampOf(path);
        if (now === stamp) continue;
        stamps.set(path, now);
        [isDue, quietMs] = [true, -POLL_MS];
      }
    }
  }
}
