import { appendFileSync, existsSync, mkdirSync, renameSync } from "node:fs";
import { join } from "node:path";
import type { LogSink } from "../tools/log.ts";
import { fileNameFor } from "../tools/names.ts";

/** Shifts `PROJECT.log` to `.log.1` and so on, keeping `backups` old files, and returns a sink for the new one. */
export function openBatchLog(folder: string, project: string, backups: number): LogSink {
  mkdirSync(folder, { recursive: true });
  const path = join(folder, `${fileNameFor(project)}.log`);
  const generation = (age: number): string => (age === 0 ? path : `${path}.${age}`);
  // Even the first run has a log to shift, as with the Python tool.
  appendFileSync(path, "");
  for (let age = backups; age > 0; age--) {
    if (existsSync(generation(age - 1))) renameSync(generation(age - 1), generation(age));
  }
  appendFileSync(path, "");
  return (level, text) => {
    try {
      appendFileSync(path, `${timestamp(new Date())} - ${level}: ${text}\n`);
    } catch {
      // A full log disk must not stop a project between its two hooks.
    }
  };
}

/** `MM/DD/YYYY hh:mm:ss AM` in local time, which sites' log checks expect. */
function timestamp(now: Date): string {
  const pad = (value: number): string => String(value).padStart(2, "0");
  const time = [now.getHours() % 12 || 12, now.getMinutes(), now.getSeconds()].map(pad).join(":");
  return `${pad(now.getMonth() + 1)}/${pad(now.getDate())}/${now.getFullYear()} ${time} ${now.getHours() < 12 ? "AM" : "PM"}`;
}
