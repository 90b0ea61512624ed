// The two system calls that Node lacks, reached through koffi. It loads on first use.
import { createRequire } from "node:module";
import { constants } from "node:os";

const LOCK_SHARED = 1;
const LOCK_EXCLUSIVE = 2;
const LOCK_NO_WAIT = 4;
const LINUX_CLOSE_ON_EXEC = 0o2000000;

interface Libc {
  flock(fd: number, operation: number): number;
  pipe2: ((fds: Int32Array, flags: number) => number) | undefined;
  errno(): number;
}

let loaded: Libc | undefined;

function libc(): Libc {
  if (loaded) return loaded;
  const koffi: typeof import("koffi") = createRequire(import.meta.url)("koffi");
  const self = koffi.load(null);
  loaded = {
    flock: self.func("int flock(int, int)"),
    pipe2: process.platform === "linux" ? self.func("int pipe2(int *, int)") : undefined,
    errno: () => koffi.errno(),
  };
  return loaded;
}

/** Takes `flock(2)` on an open file without waiting. False means that someone else holds it. */
export function tryFlock(fd: number, kind: "shared" | "exclusive"): boolean {
  const { flock, errno } = libc();
  if (flock(fd, (kind === "shared" ? LOCK_SHARED : LOCK_EXCLUSIVE) | LOCK_NO_WAIT) === 0) return true;
  const code = errno();
  if (code === constants.errno.EWOULDBLOCK) return false;
  throw new Error(`flock failed with errno ${code}`);
}

/**
 * A real pipe, on Linux. Node gives children sockets instead, and there a script's `echo text >/dev/stderr` fails,
 * because a socket cannot be opened by name.
 */
export function createPipe(): { readFd: number; writeFd: number } | undefined {
  const fds = new Int32Array(2);
  if (libc().pipe2?.(fds, LINUX_CLOSE_ON_EXEC) !== 0) return undefined;
  const [readFd = -1, writeFd = -1] = fds;
  return { readFd, writeFd };
}
