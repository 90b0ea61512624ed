import {
  closeSync,
  fchmodSync,
  fchownSync,
  fsyncSync,
  openSync,
  renameSync,
  rmSync,
  type Stats,
  writeFileSync,
} from "node:fs";

/** Writes beside `path` and renames, so that a reader or a crash never sees half a file. `like` gives mode and owner. */
export function replaceFile(path: string, content: string | Buffer, like?: Stats): void {
  const draft = `${path}.${crypto.randomUUID()}.tmp`;
  const fd = openSync(draft, "wx", 0o600);
  try {
    writeFileSync(fd, content);
    if (like) copyAccess(fd, like);
    fsyncSync(fd);
    renameSync(draft, path);
  } finally {
    closeSync(fd);
    rmSync(draft, { force: true });
  }
}

function copyAccess(fd: number, { uid, gid, mode }: Stats): void {
  // Only root can give a file away, but a member of its group can keep that.
  for (const owner of [uid, -1]) {
    try {
      fchownSync(fd, owner, gid);
      break;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EPERM") throw error;
    }
  }
  fchmodSync(fd, mode & 0o777);
}
