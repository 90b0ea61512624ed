import type { Redactor } from "./redact.ts";

/** Python's numbers, which `--loglevel` accepts in place of the names. */
export const LEVELS = { DEBUG: 10, INFO: 20, WARNING: 30, ERROR: 40 } as const;
export type Level = keyof typeof LEVELS;

export type LogSink = (level: Level, text: string) => void;
export type Log = Record<Lowercase<Level>, (text: string) => void>;

/** A log that hands `sink` every message at or above `threshold`, without credentials. */
export function createLog(threshold: number, redactor: Redactor, sink: LogSink): Log {
  const at = (level: Level) => (text: string) => {
    if (LEVELS[level] >= threshold && text.trim()) sink(level, redactor.clean(text).trimEnd());
  };
  return { debug: at("DEBUG"), info: at("INFO"), warning: at("WARNING"), error: at("ERROR") };
}

export function parseLevel(text: string): number | undefined {
  if (/^\d+$/.test(text)) return Number(text);
  const levels = new Map(Object.entries({ ...LEVELS, NOTSET: 0, WARN: 30, CRITICAL: 50, FATAL: 50 }));
  return levels.get(text.toUpperCase());
}
