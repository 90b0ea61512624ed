/** A policy file with the files that it names: what `grokgate push` sends and `grokgate rollback` gets back. */
import { MB } from "../lib/bounded.ts";

export interface Bundle {
  name: string;
  text: string;
  /** By the path that the policy gives. */
  files: Record<string, string>;
}

export const FILE_BYTES_MAX = 4 * MB;
export const BUNDLE_BYTES_MAX = 10 * MB;
export const FILES_MAX = 400;
