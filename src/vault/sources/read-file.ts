import { closeSync, constants, fstatSync, openSync, readSync } from "node:fs";
import { errorCode, UnseenError } from "../../base/errors.ts";
import { mentionPath } from "./reference.ts";

/** Reads an ordinary file of at most `maxBytes`. A pipe or a device, which could block for ever, is refused. */
export function readRegularFile(path: string, maxBytes: number): Buffer {
  const descriptor = open(path);
  try {
    const stats = fstatSync(descriptor);
    if (!stats.isFile()) throw new UnseenError("ERR_SOURCE_UNAVAILABLE", `${path} is not an ordinary file`);
    if (stats.size > maxBytes) {
      throw new UnseenError("ERR_SOURCE_TOO_LARGE", `${path} has ${stats.size} bytes, and the limit is ${maxBytes}`);
    }
    // Only the stated size is read. It is 0 for the files of /proc, which keeps our own environment out of reach.
    const bytes = Buffer.alloc(stats.size);
    let filled = 0;
    while (filled < bytes.length) {
      const count = readSync(descriptor, bytes, filled, bytes.length - filled, filled);
      if (count === 0) break;
      filled += count;
    }
    return bytes.subarray(0, filled);
  } finally {
    closeSync(descriptor);
  }
}

function open(path: string): number {
  try {
    return openSync(path, constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOCTTY);
  } catch (error) {
    const code = errorCode(error);
    if (code === "ENOENT" || code === "ENOTDIR") {
      throw new UnseenError("ERR_SOURCE_NOT_FOUND", `the file ${mentionPath(path)} does not exist`);
    }
    throw new UnseenError("ERR_SOURCE_UNAVAILABLE", `the file ${mentionPath(path)} cannot be read (${code})`);
  }
}
