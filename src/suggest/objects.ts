// The suggester's Durable Objects by name, and the caches that an isolate keeps in front of them.
import type { SuggestCollector } from "../../durable-objects/suggest-collector.ts";
import type { SuggestPopularity } from "../../durable-objects/suggest-popularity.ts";
import type { SuggestRegistry } from "../../durable-objects/suggest-registry.ts";
import type { Env } from "../env.ts";
import { objectOf } from "../lib/placement.ts";
import { ShardCache } from "./shard-cache.ts";
import { ViewCache } from "./views.ts";

export const registryOf = (env: Env): DurableObjectStub<SuggestRegistry> =>
  objectOf(env, env.SUGGEST_REGISTRY, "registry");

export const collectorOf = (env: Env): DurableObjectStub<SuggestCollector> =>
  objectOf(env, env.SUGGEST_COLLECTOR, "collector");

export const popularityOf = (env: Env, project: string): DurableObjectStub<SuggestPopularity> =>
  objectOf(env, env.SUGGEST_POPULARITY, `project:${project}`);

// One of each for the isolate, which the Worker may share with any number of its objects.
export const shardCache = new ShardCache();
export const viewCache = new ViewCache();
