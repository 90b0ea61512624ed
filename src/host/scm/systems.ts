// Every system that can be mirrored. Those with a single command to run are defined here.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { git } from "./git.ts";
import { mercurial } from "./mercurial.ts";
import type { Scm } from "./scm.ts";

/** Subversion ignores the usual proxy variables. */
function subversionProxyOptions({ http_proxy, no_proxy }: Record<string, string>): string[] {
  const [, host, port] = /^(?:\w+:\/\/)?(\[[^\]]+\]|[^:/@]+)(?::(\d+))?\/?$/.exec(http_proxy ?? "") ?? [];
  if (http_proxy && !host) {
    throw new Error("http_proxy must be host:port for Subversion; a proxy password belongs in its servers file");
  }
  return Object.entries({ host, port, exceptions: no_proxy }).flatMap(([key, value]) =>
    value ? ["--config-option", `servers:global:http-proxy-${key}=${value}`] : [],
  );
}

const subversion: Scm = {
  name: "svn",
  aliases: ["subversion"],
  program: "svn",
  pull: (checkout) => checkout.run([...subversionProxyOptions(checkout.proxy), "update"]),
  revisions: async (checkout) => ({ local: (await checkout.run(["info", "--show-item", "revision"])).stdout }),
};

const cvs: Scm = { name: "cvs", aliases: [], program: "cvs", pull: (checkout) => checkout.run(["update", "-dP"]) };

const perforce: Scm = { name: "perforce", aliases: [], program: "p4", pull: (checkout) => checkout.run(["sync"]) };

const repo: Scm = {
  name: "repo",
  aliases: [],
  program: "repo",
  coversOthers: true,
  hasIncoming: async (checkout) => (await checkout.run(["sync", "-n"])).hasOutput,
  pull: (checkout) => checkout.run(["sync", "-c"]),
};

export const teamware: Scm = {
  name: "teamware",
  aliases: ["sccs"],
  program: "bringover",
  // The web app reports plain SCCS folders as this type too, and they have no parent to bring over from.
  pull: async (checkout) => existsSync(join(checkout.folder, "Codemgr_wsdata")) && checkout.run([]),
};

export const SYSTEMS = [git, mercurial, subversion, cvs, perforce, repo, teamware];

export function systemNamed(name: string): Scm | undefined {
  return SYSTEMS.find((scm) => [scm.name, ...scm.aliases].includes(name.toLowerCase()));
}
