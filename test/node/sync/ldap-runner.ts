// A runner that only relays LDAP, inside the test's process.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setDefaultCACertificates } from "node:tls";
import { loadRunnerConfig } from "../../../src/host/runner/config.ts";
import { startRunner } from "../../../src/host/runner/runner.ts";
import { BASE } from "../../support/slapd.ts";
import { RUNNER_SECRET, runnerSite } from "./support.ts";

export { RUNNER_SECRET };

export async function ldapRunner(passwords, certificate = undefined) {
  if (certificate) setDefaultCACertificates([readFileSync(certificate, "utf8")]);
  const site = await runnerSite({});
  const env = { RUNNER_SECRET, ...passwords };
  const own = {
    url: site.url,
    async restart(ldap) {
      await own.close();
      site.configure({ ldap });
      own.close = (await startRunner(loadRunnerConfig(join(site.folder, "runner.yml"), env), env, () => {})).close;
    },
    /** Lists what an admin would for these servers and plugins, and no more. */
    allow: (servers, stack) =>
      own.restart({
        servers: servers.map(({ url, name, username, password }) => ({ url: url ?? name, username, password })),
        bases: BASE,
        filters: stack.map(({ setup }) => setup.filter ?? "(objectclass=*)"),
        attributes: stack.flatMap(({ setup }) => (setup.attributes ?? setup.attribute)?.split(/, */) ?? []),
      }),
    close: async () => {},
  };
  return own;
}
