/** OpenGrok's LDAP YAML, in the spellings of both its source and its wiki. Times are in milliseconds. */
import * as z from "zod";
import { readYaml } from "../../lib/yaml-file.ts";
import { baseUrl } from "../../sync/config.ts";
import { isSecretName, SECRET_NAME_RULE } from "../setup.ts";
import type { Pool, Server, WebHook } from "./directory.ts";

const SERVERS_MAX = 16;
const HOUR_MS = 3_600_000;

/** A key with nothing after it counts as absent, as it does for OpenGrok. */
const optional = <T>(schema: z.ZodType<T>): z.ZodType<T | undefined> =>
  z.preprocess((value) => value ?? undefined, schema.optional());
const milliseconds = (max: number): z.ZodType<number | undefined> =>
  optional(
    z.preprocess(
      (value) => (typeof value === "string" && /^\d+$/.test(value) ? Number(value) : value),
      z.int().max(max),
    ),
  );

const ldapUrl = z.string().regex(/^ldaps?:\/\/[^/@\s]+\/?$/i, "must look like ldaps://ldap.example.com:636.");
const webUrl = z.string().regex(/^https?:\/\/[^/@\s]+(\/\S*)?$/i, "must be an http(s) address without a password.");

const server = z
  .strictObject({
    url: optional(ldapUrl),
    name: optional(ldapUrl),
    username: optional(z.string()),
    password: optional(z.string().refine(isSecretName, SECRET_NAME_RULE)),
    connectTimeout: milliseconds(HOUR_MS),
    readTimeout: milliseconds(HOUR_MS),
    interval: milliseconds(HOUR_MS),
  })
  .refine(({ url, name }) => (url === undefined) !== (name === undefined), 'has a server that needs one "url".')
  .refine(
    ({ username, password }) => !username === !password,
    'has a server that needs both "username" and "password", or neither. A bind without a password is anonymous.',
  );

const hook = z
  .strictObject({ uri: optional(webUrl), URI: optional(webUrl), content: z.string().default("") })
  .refine(({ uri, URI }) => (uri === undefined) !== (URI === undefined), 'has a hook that needs one "uri".');

const asList = <T>(item: z.ZodType<T>): z.ZodType<T[]> =>
  z.preprocess((value) => [value ?? []].flat(), z.array(item).max(5));

const file = z.strictObject({
  servers: z.array(server).min(1).max(SERVERS_MAX),
  relay: optional(baseUrl),
  searchBase: z.string().min(1),
  interval: milliseconds(HOUR_MS),
  connectTimeout: milliseconds(HOUR_MS),
  readTimeout: milliseconds(HOUR_MS),
  searchTimeout: milliseconds(HOUR_MS),
  // Accepted and without effect: no search needs more than two entries.
  countLimit: optional(z.coerce.number()),
  hitLifetime: milliseconds(24 * HOUR_MS),
  missLifetime: milliseconds(24 * HOUR_MS),
  webHooks: asList(z.strictObject({ fail: asList(hook), recover: asList(hook) })),
});

/** Zero and less mean "use the default" for timeouts. */
const positive = (value: number | undefined): number | undefined =>
  value !== undefined && value > 0 ? value : undefined;

/** @throws ProblemsError */
export function parsePool(path: string, source: string): Pool {
  const { value } = readYaml(path, source, file, new Set(["password", "username", "searchBase", "content"]));
  const intervalMs = positive(value.interval) ?? 0;
  const hooks = (event: "fail" | "recover"): WebHook[] =>
    value.webHooks
      .flatMap((events) => events[event])
      .map(({ uri, URI, content }) => ({ uri: uri ?? URI ?? "", content }));
  return {
    file: path,
    servers: value.servers.map(
      (own): Server => ({
        url: own.url ?? own.name ?? "",
        ...(value.relay
          ? { relay: value.relay }
          : { username: own.username || undefined, passwordSecret: own.password }),
        connectTimeoutMs: positive(own.connectTimeout) ?? positive(value.connectTimeout) ?? 5000,
        readTimeoutMs: positive(own.readTimeout) ?? positive(value.readTimeout) ?? 3000,
        intervalMs: positive(own.interval) ?? intervalMs,
      }),
    ),
    searchBase: value.searchBase,
    intervalMs,
    searchTimeoutMs: positive(value.searchTimeout) ?? 5000,
    hitLifetimeMs: value.hitLifetime ?? 5 * 60_000,
    missLifetimeMs: value.missLifetime ?? 30_000,
    webHooks: { fail: hooks("fail"), recover: hooks("recover") },
  };
}
