/**
 * Bounds the waits of many requests with one timer, since a timer of its own costs a request about 6% of its CPU.
 *
 * A timer dies with the request that set it, so one request stays alive for a period on behalf of the others. Whatever
 * still waits when the period ends goes on under a timer of its own. Should the runtime kill that one request, the
 * others' deadlines are kept only once a later wait has ended the period.
 */
import { within } from "./bounded.ts";

export const PERIOD_MS = 1000;
/** A request is kept alive only once two waits overlap and begin closer together than this. */
export const BUSY_GAP_MS = 20;
const UNSETTLED = Symbol("unsettled");

export type KeepAlive = Pick<ExecutionContext, "waitUntil">;

interface Period {
  endsAtMs: number;
  /** A slot is emptied as its work settles, so that the result is not kept. */
  wakers: (((value: typeof UNSETTLED) => void) | undefined)[];
}

export class SharedTimer {
  #period: Period | undefined;
  /** When the latest wait with a timer of its own began, until any such wait ends. */
  #loneWaitAtMs = -Infinity;

  /** Like `within`, and a failure of either kind goes to `onFailure`. */
  within<T>(timeoutMs: number, work: Promise<T>, context: KeepAlive, onFailure: (error: unknown) => never): Promise<T> {
    const nowMs = Date.now();
    const period = timeoutMs > PERIOD_MS ? this.#join(nowMs, context) : undefined;
    if (!period) {
      this.#loneWaitAtMs = nowMs;
      return within(timeoutMs, work)
        .finally(() => {
          this.#loneWaitAtMs = -Infinity;
        })
        .catch(onFailure);
    }
    return race(period, work).then((result) => {
      if (result !== UNSETTLED) return result;
      return within(timeoutMs, work, Date.now() - nowMs).catch(onFailure);
    }, onFailure);
  }

  #join(nowMs: number, context: KeepAlive): Period | undefined {
    // The runtime can end the timer's request early, and then the next wait ends the period in its place.
    if (this.#period && nowMs >= this.#period.endsAtMs) this.#end(this.#period);
    if (!this.#period && nowMs - this.#loneWaitAtMs < BUSY_GAP_MS) {
      const period: Period = { endsAtMs: nowMs + PERIOD_MS, wakers: [] };
      context.waitUntil(new Promise((resolve) => setTimeout(resolve, PERIOD_MS)).then(() => this.#end(period)));
      this.#period = period;
    }
    return this.#period;
  }

  /**
   * workerd runs what follows a promise in the request that made it, whichever request settles it. If that request has
   * been cancelled, it logs a warning and runs nothing.
   */
  #end(period: Period): void {
    if (this.#period === period) this.#period = undefined;
    for (const wake of period.wakers.splice(0)) wake?.(UNSETTLED);
  }
}

function race<T>({ wakers }: Period, work: Promise<T>): Promise<T | typeof UNSETTLED> {
  return new Promise((resolve, reject) => {
    const slot = wakers.push(resolve) - 1;
    work.then(
      (value) => {
        wakers[slot] = undefined;
        resolve(value);
      },
      (error: unknown) => {
        wakers[slot] = undefined;
        reject(error);
      },
    );
  });
}
