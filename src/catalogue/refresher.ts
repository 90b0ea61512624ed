/** Learns the catalogue from the origin's configuration, one fetch at a time. */
import type { Settings } from "../env.ts";
import { fetchOrigin, readAnswer, TOKEN_REFUSED } from "../gate/origin.ts";
import { Refusal } from "../gate/refusal.ts";
import { MB, TooLargeError, textChunks, within } from "../lib/bounded.ts";
import { messageOf } from "../lib/errors.ts";
import { log } from "../lib/log.ts";
import type { Catalogue } from "./catalogue.ts";
import { CATALOGUE_RULES, catalogueOf } from "./configuration.ts";
import { JavaXmlReader } from "./java-xml.ts";

export const REFRESH_INTERVAL_MS = 60_000;
const FETCH_TIMEOUT_MS = 45_000;
const CONFIGURATION_BYTES_MAX = 96 * MB;

/** `AbortSignal.timeout` cannot be cancelled, and would keep the object awake and billed for its whole length. */
export async function fetchCatalogue(settings: Settings): Promise<Catalogue> {
  const stop = new AbortController();
  return within(FETCH_TIMEOUT_MS, readCatalogue(settings, stop.signal)).finally(() => stop.abort());
}

async function readCatalogue(settings: Settings, signal: AbortSignal): Promise<Catalogue> {
  const response = await fetchOrigin(settings, "/api/v1/configuration", {
    withToken: true,
    headers: { accept: "application/xml" },
    signal,
    timeoutMs: FETCH_TIMEOUT_MS,
  });
  if (response.status === 401) throw new Refusal(502, "origin-token", TOKEN_REFUSED);
  if (response.status !== 200) {
    throw new Refusal(
      502,
      "origin-error",
      `OpenGrok answered ${response.status} for its configuration. Check ORIGIN_URL.`,
    );
  }
  const reader = new JavaXmlReader(CATALOGUE_RULES);
  for await (const chunk of textChunks(response.body, CONFIGURATION_BYTES_MAX)) reader.write(chunk);
  const catalogue = catalogueOf(reader.end());
  return { ...catalogue, takesNoMessages: catalogue.takesNoMessages && (await holdsNoMessages(settings)) };
}

/** Messages from before the limit was lowered live on until they expire. */
async function holdsNoMessages(settings: Settings): Promise<boolean> {
  const response = await fetchOrigin(settings, "/api/v1/messages", { withToken: true });
  return response.ok && (await readAnswer(settings, response)).trim() === "[]";
}

export class CatalogueRefresher {
  /** Why the latest attempt failed, in words that name no project. */
  error: string | undefined;
  endedAtMs = 0;
  readonly #attempt: () => Promise<void>;
  #running: Promise<void> | undefined;
  #queued: Promise<void> | undefined;

  constructor(attempt: () => Promise<void>) {
    this.#attempt = attempt;
  }

  /** Joins the attempt under way, or starts one. It never rejects. */
  join(): Promise<void> {
    this.#running ??= this.#run();
    return this.#running;
  }

  /** Waits for an attempt that starts after this call, as is needed after a change. Callers share one. */
  fresh(): Promise<void> {
    if (!this.#running) return this.join();
    this.#queued ??= this.#running.then(() => {
      this.#queued = undefined;
      return this.join();
    });
    return this.#queued;
  }

  async #run(): Promise<void> {
    try {
      await Promise.resolve().then(this.#attempt);
      this.error = undefined;
    } catch (error) {
      const isPlain = error instanceof Refusal || error instanceof TooLargeError;
      this.error = isPlain ? error.message : "OpenGrok's configuration could not be read. The Worker's log says why.";
      log({ event: "catalogue-failure", reason: messageOf(error) });
    } finally {
      this.#running = undefined;
      this.endedAtMs = Date.now();
    }
  }
}
