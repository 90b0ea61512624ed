// `npm start`: the demo, or the gate alone before a real OpenGrok.
import { resolve } from "node:path";
import { reportFailure } from "../src/host/cli/command.ts";
import { parseFlags, usageError } from "../src/host/cli/flags.ts";
import { launch, workerVariables } from "../src/host/local/launch.ts";
import { runDemo } from "./demo/demo.ts";

const USAGE = `Usage: npm start [-- --port N]
       npm start -- --origin URL --config FILE [--port N] [--state DIR] [--allow-unknown]

Without --origin, runs the demo. With it, runs the gate before that OpenGrok, on loopback, and
reloads when the policy or its files change. ORIGIN_TOKEN, ADMIN_TOKEN and POLICY_* secrets come
from the environment. State is temporary unless --state names a folder for it.`;

const FLAGS = {
  origin: { type: "string" },
  config: { type: "string" },
  port: { type: "string", default: "8787" },
  state: { type: "string" },
  "allow-unknown": { type: "boolean" },
} as const;

async function start(): Promise<number> {
  const { origin, config, state, ...values } = parseFlags(process.argv.slice(2), USAGE, FLAGS, 0).values;
  const port = Number(values.port);
  if (!/^\d+$/.test(values.port) || port > 65_535) throw usageError(USAGE, "--port takes a number up to 65535.");
  if (origin === undefined && config === undefined && state === undefined) return runDemo(port);
  if (origin === undefined || config === undefined) throw usageError(USAGE, "--origin and --config go together.");
  // npm runs scripts in the package's folder, but the user's paths start from their own.
  process.chdir(process.env.npm_lifecycle_event === "start" ? (process.env.INIT_CWD ?? ".") : ".");
  return launch({
    origin,
    port,
    policyFile: config,
    allowUnknown: values["allow-unknown"],
    variables: workerVariables(),
    stateFolder: state && resolve(state),
    onReady: ({ url }) => console.log(`The gate is ready at ${url}/`),
  });
}

process.exit(await start().catch((error: unknown) => reportFailure("npm start", error)));
