// What mirroring needs from a version control system. Each method throws, with the cause, when a command fails.

/** One repository on disk, and the means to run its system's program there. */
export interface Checkout {
  folder: string;
  /** The proxy variables in force; empty unless the project asks for the proxy. */
  proxy: Record<string, string>;
  /** Runs the program with `args`, and throws unless it exits with one of `accepted` (0 by default). */
  run(args: string[], accepted?: number[]): Promise<Reply>;
}

export interface Reply {
  exitCode: number;
  /** Trimmed. */
  stdout: string;
  /** It printed something, on either stream. */
  hasOutput: boolean;
}

export interface Revisions {
  local: string;
  /** The upstream's newest revision as last fetched, where that is known without the network. */
  upstream?: string | undefined;
}

export interface Scm {
  /** The key under `commands` in the mirror configuration. */
  name: string;
  /** Other names for it, in lower case: the web app's, and further keys. */
  aliases: string[];
  program: string;
  /** It updates the repositories inside it too, so those that follow it are left alone. */
  coversOthers?: true;
  /** Without this, there is always taken to be something. */
  hasIncoming?(checkout: Checkout): Promise<boolean>;
  pull(checkout: Checkout): Promise<unknown>;
  /** Discards the commits that the upstream lacks. True if there were any, and only then is `beforeChange` called. */
  stripOutgoing?(checkout: Checkout, beforeChange: () => void): Promise<boolean>;
  revisions?(checkout: Checkout): Promise<Revisions>;
}
