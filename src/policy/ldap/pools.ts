/** Failover. One `ServerPools` serves every plugin, so that a dead server costs one timeout and not one each. */
import { messageOf } from "../../lib/errors.ts";
import {
  type DirectoryEntry,
  directoryOutage,
  type Pool,
  PROBE,
  type Search,
  type Server,
  type Transport,
  TransportError,
  type WebHook,
} from "./directory.ts";

/** While a pool stays down, its `fail` hooks fire again no more often than this. */
const FAIL_HOOK_PAUSE_MS = 60_000;

export interface ServerHealth {
  url: string;
  state: "untried" | "up" | "down";
  error?: string;
}

export interface ServerProbe {
  url: string;
  seesBase: boolean;
  error?: string;
}

interface ServerState {
  failure?: { message: string; atMs: number };
}

interface PoolState {
  /** The server that last worked. There is no failing back to an earlier one. */
  current: number;
  downAtMs?: number;
  hookedAtMs?: number;
}

export interface Health {
  servers: [string, ServerState][];
  pools: [string, PoolState][];
}

/** Servers and pools of past policies are forgotten beyond this many. */
const REMEMBERED_MAX = 200;

export interface PoolPorts {
  transport: Transport;
  now(): number;
  /** Must not throw or make the lookup wait. */
  callHook(hook: WebHook): void;
  /** Keeps health across evictions, so that a dead server is not waited for again and `recover` still fires. */
  memory?: { read(): Health | undefined; write(health: Health): void };
}

export class ServerPools {
  readonly #ports: PoolPorts;
  readonly #servers: Map<string, ServerState>;
  readonly #pools: Map<string, PoolState>;
  #remembered = "";

  constructor(ports: PoolPorts) {
    const health = ports.memory?.read();
    this.#ports = ports;
    this.#servers = new Map(health?.servers);
    this.#pools = new Map(health?.pools);
  }

  health(pool: Pool): ServerHealth[] {
    return pool.servers.map((server) => {
      const known = this.#servers.get(serverKey(server));
      return {
        url: server.url,
        state: known ? (known.failure ? "down" : "up") : "untried",
        error: known?.failure?.message,
      };
    });
  }

  /** Asks every server for the entry at the search base, now. It changes no state and calls no hook. */
  probe(pool: Pool): Promise<ServerProbe[]> {
    return Promise.all(
      pool.servers.map((server) =>
        this.#ports.transport(server, pool, PROBE).then(
          (entries): ServerProbe => ({ url: server.url, seesBase: entries.length > 0 }),
          (error: unknown): ServerProbe => ({ url: server.url, seesBase: false, error: messageOf(error) }),
        ),
      ),
    );
  }

  /** Throws `Undecidable` when no server answers. */
  search(pool: Pool, search: Search): Promise<DirectoryEntry[]> {
    return this.#failOver(pool, search).finally(() => this.#remember());
  }

  #remember(): void {
    const health = {
      servers: [...this.#servers].slice(-REMEMBERED_MAX),
      pools: [...this.#pools].slice(-REMEMBERED_MAX),
    };
    const json = JSON.stringify(health);
    if (json !== this.#remembered) this.#ports.memory?.write(health);
    this.#remembered = json;
  }

  async #failOver(pool: Pool, search: Search): Promise<DirectoryEntry[]> {
    const state = this.#stateOf(pool);
    const isPaused = state.downAtMs !== undefined && this.#ports.now() - state.downAtMs < pool.intervalMs;
    for (const server of isPaused ? [] : this.#candidates(pool, state)) {
      const entries = await this.#ask(server, pool, search);
      if (!entries) continue;
      state.current = pool.servers.indexOf(server);
      if (state.downAtMs !== undefined) this.#callHooks(pool.webHooks.recover);
      state.downAtMs = state.hookedAtMs = undefined;
      return entries;
    }
    if (!isPaused) this.#markDown(pool, state);
    const failures = this.health(pool).map(({ url, error }) => `${url}: ${error ?? "not tried"}`);
    throw directoryOutage(`no server of ${pool.file} answers (${failures.join("; ")})`);
  }

  #stateOf(pool: Pool): PoolState {
    const key = pool.servers.map(serverKey).join();
    const state = this.#pools.get(key) ?? { current: 0 };
    this.#pools.set(key, state);
    return state;
  }

  /** From the current server round the list, with those that another pool found dead last. */
  #candidates({ servers }: Pool, { current }: PoolState): Server[] {
    const failedAtMs = (server: Server): number => this.#servers.get(serverKey(server))?.failure?.atMs ?? -Infinity;
    return [...servers.slice(current), ...servers.slice(0, current)]
      .filter((server) => this.#ports.now() - failedAtMs(server) >= server.intervalMs)
      .sort((a, b) => Number(failedAtMs(a) > -Infinity) - Number(failedAtMs(b) > -Infinity));
  }

  /** The entries, or nothing when this server has failed. A broken connection gets one new one. */
  async #ask(server: Server, pool: Pool, search: Search, isRetry = false): Promise<DirectoryEntry[] | undefined> {
    try {
      const entries = await this.#ports.transport(server, pool, search);
      this.#servers.set(serverKey(server), {});
      return entries;
    } catch (error) {
      const blame = error instanceof TransportError ? error.blame : "server";
      // One odd search must not take the pool away from everyone else.
      if (blame === "search") throw directoryOutage(`${server.url} refused the search: ${messageOf(error)}`);
      if (blame === "dropped" && !isRetry) return this.#ask(server, pool, search, true);
      this.#servers.set(serverKey(server), { failure: { message: messageOf(error), atMs: this.#ports.now() } });
      return undefined;
    }
  }

  #markDown(pool: Pool, state: PoolState): void {
    state.downAtMs = this.#ports.now();
    if (state.hookedAtMs !== undefined && state.downAtMs - state.hookedAtMs < FAIL_HOOK_PAUSE_MS) return;
    state.hookedAtMs = state.downAtMs;
    this.#callHooks(pool.webHooks.fail);
  }

  #callHooks(hooks: WebHook[]): void {
    for (const hook of hooks) this.#ports.callHook(hook);
  }
}

function serverKey({ url, username, passwordSecret, relay }: Server): string {
  return JSON.stringify([url, username, passwordSecret ?? relay]);
}
