import { constants } from "node:os";

export interface Stop {
  signal: AbortSignal;
  /** What a shell would report for the first signal, once one has come. */
  exitCode?: number;
}

/**
 * Turns SIGINT, SIGTERM and SIGHUP into an abort, so that the work can tidy up. The handlers stay until the exit: a
 * launcher that forwards the terminal's signal makes it arrive twice.
 */
export function listenForStop(): Stop {
  const controller = new AbortController();
  const stop: Stop = { signal: controller.signal };
  for (const name of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
    process.on(name, () => {
      stop.exitCode ??= 128 + constants.signals[name];
      controller.abort(new Error("interrupted"));
    });
  }
  return stop;
}
