// What a build produces and the gate stores. A manifest names shards by content hash; the gate adds where each lies.
import { z } from "zod";
import { compareTerms } from "./fst/bytes.ts";
import { allShards, type Dictionary } from "./fst/dictionary.ts";
import { SHARD_BYTES_MAX } from "./fst/format.ts";

export const FIELDS = ["full", "defs", "refs", "path", "hist", "type"] as const;
export type Field = (typeof FIELDS)[number];
export const isField = (name: unknown): name is Field => FIELDS.includes(name as Field);

export const MANIFEST_FORMAT = 1;
export const BLOB_BYTES_MAX = SHARD_BYTES_MAX;
/** Small shards share a blob up to this size, so that the blobs of one keystroke fit the cache together. */
export const BLOB_BYTES_PACKED = 1_000_000;

/** The first 128 bits of a SHA-256, in hex. */
export const contentId = z.string().regex(/^[0-9a-f]{32}$/);

export async function contentIdOf(bytes: Uint8Array): Promise<string> {
  const digest = new Uint8Array(await crypto.subtle.digest("SHA-256", bytes as Uint8Array<ArrayBuffer>), 0, 16);
  return Array.from(digest, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

const dictionarySchema = z
  .strictObject({
    terms: z.int().min(0),
    shards: z.array(contentId).min(1).max(1000),
    cuts: z.array(z.string().min(1)),
    head: contentId.optional(),
  })
  .refine(
    ({ shards, cuts }) =>
      cuts.length === shards.length - 1 && cuts.every((cut, i) => compareTerms(cuts[i - 1] ?? "", cut) < 0),
    "there must be one cut between each two shards, in rising order",
  );

export const manifestSchema = z.strictObject({
  format: z.literal(MANIFEST_FORMAT),
  /** Changes whenever the terms may have: the index's generation and a hash of its commit, or a term list's hash. */
  source: z.string().min(1).max(200),
  fields: z.partialRecord(z.enum(FIELDS), dictionarySchema),
});

export interface Manifest {
  format: typeof MANIFEST_FORMAT;
  source: string;
  fields: Partial<Record<Field, Dictionary<string>>>;
}

export const shardIdsOf = (manifest: Manifest): string[] => Object.values(manifest.fields).flatMap(allShards);

export interface ShardPlace {
  id: string;
  blob: string;
  offset: number;
  length: number;
}

/** Groups shards into blobs. Shards of one field stay together, since a keystroke reads one field of many projects. */
export function packShards<Shard extends { field: string; length: number }>(shards: readonly Shard[]): Shard[][] {
  const blobs: Shard[][] = [];
  let open: Shard[] = [];
  let bytes = 0;
  for (const shard of shards.toSorted((a, b) => compareTerms(a.field, b.field))) {
    if (shard.length > BLOB_BYTES_PACKED / 2) {
      blobs.push([shard]);
      continue;
    }
    if (bytes + shard.length > BLOB_BYTES_PACKED) {
      blobs.push(open);
      [open, bytes] = [[], 0];
    }
    open.push(shard);
    bytes += shard.length;
  }
  return open.length > 0 ? [...blobs, open] : blobs;
}
