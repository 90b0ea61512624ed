// Sync running mirror over Git projects with nothing incoming, beside the bare Git commands that the Python tools run.
// CPU is user plus system time of the whole process tree. The mock web app runs in this process and is not counted.
import { execFile } from "node:child_process";
import { cpSync, rmSync } from "node:fs";
import { parseArgs, promisify } from "node:util";
import { CommandError } from "../../src/host/cli/command.ts";
import { findProgram } from "../../src/host/find-program.ts";
import { Sandbox } from "../conformance/sync/sandbox.ts";

const WORKERS = 2;
const FLOOR = `
  check() {
    for project in "$@"; do
      cd "$project" && git config --local pull.ff only && git fetch && git branch --show-current &&
        git log --pretty=tformat:%H ..origin/main || exit 1
    done >/dev/null
  }
  half=$(($# / 2))
  check "\${@:1:half}" & first=$!
  check "\${@:half+1}" & wait $! && wait $first`;

interface Cost {
  cpuSeconds: number;
  wallSeconds: number;
}

export async function measure(args: string[]): Promise<Record<string, number>> {
  const options = { rounds: { type: "string", default: "5" }, large: { type: "string", default: "1000" } } as const;
  const { values } = parseArgs({ args, options });
  const [rounds, largeCount] = [Number(values.rounds), Number(values.large)];
  if (!(rounds >= 1 && largeCount >= 0))
    throw new CommandError("--rounds and --large take numbers; --large 0 skips that run");
  if (!findProgram("git") || !findProgram("bash"))
    throw new CommandError('needs git and bash ("apt install git bash")');

  const small = await compare(100, rounds);
  const ratios = {
    cpuVsFloor: small.sync.cpuSeconds / small.floor.cpuSeconds,
    wallVsFloor: small.sync.wallSeconds / small.floor.wallSeconds,
  };
  const large = largeCount > 0 ? await compare(largeCount, 1) : undefined;
  const atScale = large && {
    largeCpuVsFloor: large.sync.cpuSeconds / large.floor.cpuSeconds,
    largeCpuPerProjectVsSmall: large.sync.cpuSeconds / largeCount / (small.sync.cpuSeconds / 100),
  };
  return Object.fromEntries(
    Object.entries({ ...ratios, ...atScale }).map(([name, ratio]) => [name, Number(ratio.toFixed(2))]),
  );
}

/** The medians of interleaved rounds, after a warm-up that also checks that every project was really looked at. */
async function compare(count: number, rounds: number): Promise<{ sync: Cost; floor: Cost }> {
  const names = Array.from({ length: count }, (_, index) => `project-${index}`);
  const sandbox = await Sandbox.create({
    repos: [{ path: "template", scm: "git" }],
    webapp: {
      projects: Object.fromEntries(
        names.map((name) => [name, { indexed: true, repositories: { [`/${name}`]: "git" } }]),
      ),
    },
    files: {
      "etc/sync.yml": `commands:
        - command: {args: [opengrok-mirror, -I, -U, '%URL%', '%PROJECT%']}
        - command: {args: [opengrok-reindex-project, -a, opengrok.jar, -U, '%URL%', -P, '%PROJECT%', --, '%PROJECT%']}`,
    },
  });
  try {
    for (const name of names) cpSync(sandbox.path("src", "template"), sandbox.path("src", name), { recursive: true });
    rmSync(sandbox.path("src", "template"), { recursive: true });
    // Both sides run the real Git, not the recording one.
    rmSync(sandbox.path("bin", "git"));
    const env = { ...sandbox.env, PATH: `${sandbox.env.PATH}:/usr/bin:/bin:${process.env.PATH}` };
    const sync = [
      "opengrok-sync",
      "-c",
      sandbox.path("etc", "sync.yml"),
      "-U",
      sandbox.webApp.url,
      "-w",
      `${WORKERS}`,
      "-d",
      sandbox.path("src"),
    ];
    const floor = ["bash", "-c", FLOOR, "floor", ...names.map((name) => sandbox.path("src", name))];

    const { stdout } = await timed([...sync, "-l", "INFO"], env);
    if (!stdout.includes(`${count} projects: ${count} unchanged`))
      throw new Error(`sync did something else:\n${stdout}`);
    const costs: { sync: Cost[]; floor: Cost[] } = { sync: [], floor: [] };
    for (let round = 0; round < rounds; round++) {
      costs.floor.push(await timed(floor, env));
      costs.sync.push(await timed(sync, env));
    }
    console.log(`${count} projects, ${WORKERS} workers, median of ${rounds}`);
    return { sync: report("sync", costs.sync, count), floor: report("bare Git", costs.floor, count) };
  } finally {
    sandbox.remove();
  }
}

async function timed(command: string[], env: Record<string, string>): Promise<Cost & { stdout: string }> {
  const script = 'TIMEFORMAT="%R %U %S"; time "$@"';
  const { stdout, stderr } = await promisify(execFile)("bash", ["-c", script, "timed", ...command], {
    env,
    timeout: 600_000,
  });
  const [wallSeconds = Number.NaN, user = Number.NaN, system = Number.NaN] = stderr
    .trim()
    .split(/\s+/)
    .slice(-3)
    .map(Number);
  return { wallSeconds, cpuSeconds: user + system, stdout };
}

function report(name: string, costs: Cost[], count: number): Cost {
  const median = (key: keyof Cost): number =>
    costs.map((cost) => cost[key]).sort((a, b) => a - b)[costs.length >> 1] ?? Number.NaN;
  const [cpuSeconds, wallSeconds] = [median("cpuSeconds"), median("wallSeconds")];
  const perProject = ((cpuSeconds * 1000) / count).toFixed(1);
  console.log(
    `  ${name.padEnd(9)} CPU ${cpuSeconds.toFixed(2)} s (${perProject} ms a project), wall ${wallSeconds.toFixed(2)} s`,
  );
  return { cpuSeconds, wallSeconds };
}
