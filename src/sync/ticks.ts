/** The Cron Trigger fires every minute. */
const TICK_OVERDUE_MS = 5 * 60_000;

export function isTicking(lastTick: string | null, nowMs: number): boolean {
  return lastTick !== null && nowMs - Date.parse(lastTick) < TICK_OVERDUE_MS;
}
