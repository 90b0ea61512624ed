// The suggester's Durable Objects by name, and the caches that an isolate keeps in front of them.
import type { SuggestCollector } from "../../durable-objects/suggest-collector.ts";
import type { SuggestPopularity } from "../../durable-objects/suggest-popularity.ts";
import type { SuggestRegistry } from "../../durable-objects/suggest-registry.ts";
import type { Env } from "../env.ts";
import { ShardCache } from "./shard-cache.ts";
import { ViewCache } from "./views.ts";

export const registryOf = (env: Env): DurableObjectStub<SuggestRegistry> => env.SUGGEST_REGISTRY.getByName("registry");

export const collectorOf = (env: Env): DurableObjectStub<SuggestCollector> =>
  env.SUGGEST_COLLECTOR.getByName("collector");

export const popularityOf = (env: Env, project: string): DurableObjectStub<SuggestPopularity> =>
  env.SUGGEST_POPULARITY.getByName(`project:${project}`);

// One of each for the isolate, which the Worker may share with any number of its objects.
export const shardCache = new ShardCache();
export const viewCache = new ViewCache();
