/** The files and folders that are mounted over hidden ones: blank, or with the text that a guest may have. */
import * as fs from "node:fs";
import { dirname, join, relative } from "node:path";
import type { Hidden, TrackedFile } from "../view/view.ts";

/** Up to this much padding is blank lines, which any reader of settings accepts. Past it, a blank file is a hole. */
const MAX_PADDING_BYTES = 64 * 1024;
const MAX_LINK_BYTES = 1023;
const { S_IFMT, S_IFREG, S_IFLNK } = fs.constants;

/** Makes a mask in `folder` for each hidden path, and maps the path to it. */
export function makeMasks(hidden: readonly Hidden[], folder: string): Map<string, string> {
  const masks = new Map<string, string>();
  for (const [index, each] of hidden.entries()) {
    const { path, isFolder, tracked, content, fillable } = each;
    const isShared = tracked.length === 0 && content === undefined && !fillable;
    const mask = join(folder, isShared ? `blank-${isFolder ? "folder" : "file"}` : `mask-${index}`);
    masks.set(path, mask);
    if (isShared && fs.existsSync(mask)) continue;
    if (!isFolder) writeMask(mask, each);
    else {
      fs.mkdirSync(mask);
      for (const file of tracked) imitate(join(mask, relative(path, file.path)), file);
    }
  }
  return masks;
}

/** Writes a file's mask in place, so that a mount of it shows the new text. */
export function writeMask(mask: string, { tracked, content }: Hidden): void {
  // Only its owner may read a key or a password file, or ssh and psql refuse it.
  fs.writeFileSync(mask, content ?? "", { mode: 0o600 });
  for (const file of tracked) if ((file.mode & S_IFMT) === S_IFREG) imitate(mask, file, content);
}

/** Makes a file that git takes for the tracked one, unless `content` is too long for that. */
function imitate(path: string, { mode, size, modifiedSeconds }: TrackedFile, content?: Buffer): void {
  try {
    fs.mkdirSync(dirname(path), { recursive: true });
    if ((mode & S_IFMT) === S_IFREG) {
      const missing = size - (content?.length ?? 0);
      const padding = Buffer.alloc(missing > 0 && missing <= MAX_PADDING_BYTES ? missing : 0, "\n");
      fs.writeFileSync(path, content ? Buffer.concat([content, padding]) : padding);
      if (!content) fs.truncateSync(path, size);
      fs.chmodSync(path, (mode & 0o100) | 0o600);
    } else if ((mode & S_IFMT) === S_IFLNK) {
      // It leads to a name that nothing can have.
      fs.symlinkSync("/dev/null/".padEnd(Math.min(size, MAX_LINK_BYTES), "x"), path);
    } else fs.mkdirSync(path);
    fs.lutimesSync(path, modifiedSeconds, modifiedSeconds);
  } catch {
    // An index may hold names that clash, in a merge or by a guest's hand. The real file is hidden all the same.
  }
}
