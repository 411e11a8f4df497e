/** Reads git's index (gitformat-index, versions 2 to 4), so that git need not run in a repository a guest has written. */

/** What git compares with a file to decide that it has not changed. */
export interface IndexEntry {
  readonly path: string;
  readonly mode: number;
  readonly size: number;
  readonly modifiedSeconds: number;
  /** The hash of the content, in hex. */
  readonly id: string;
}

const HEADER_BYTES = 12;
const STAT_BYTES = 40;
const EXTENDED = 0x4000;

/** The entries at or below the given paths. A damaged index gives those before the damage. */
export function indexEntries(index: Buffer, paths: readonly string[], hashBytes: number): IndexEntry[] {
  if (index.length < HEADER_BYTES || index.toString("latin1", 0, 4) !== "DIRC") return [];
  const compressed = index.readUInt32BE(4) === 4;
  // Names are compared as bytes, which Latin-1 maps to characters one for one.
  const wanted = paths
    .map((path) => Buffer.from(path).toString("latin1"))
    .filter(
      (path) => compressed || index.includes(`${path}\0`, 0, "latin1") || index.includes(`${path}/`, 0, "latin1"),
    );
  if (wanted.length === 0) return [];

  const text = index.toString("latin1");
  const entries: IndexEntry[] = [];
  let name = "";
  let start = HEADER_BYTES;
  for (let left = index.readUInt32BE(8); left > 0; left--) {
    const flagsAt = start + STAT_BYTES + hashBytes;
    if (flagsAt + 2 > index.length) break;
    let nameAt = flagsAt + (index.readUInt16BE(flagsAt) & EXTENDED ? 4 : 2);
    let kept = "";
    if (compressed) {
      const { value, next } = readOffset(index, nameAt);
      kept = name.slice(0, Math.max(0, name.length - value));
      nameAt = next;
    }
    const end = text.indexOf("\0", nameAt);
    if (end < 0) break;
    name = kept + text.slice(nameAt, end);
    if (wanted.some((path) => name.startsWith(path) && (name[path.length] ?? "/") === "/")) {
      entries.push({
        path: Buffer.from(name, "latin1").toString(),
        mode: index.readUInt32BE(start + 24),
        size: index.readUInt32BE(start + 36),
        modifiedSeconds: index.readUInt32BE(start + 8),
        id: index.toString("hex", start + STAT_BYTES, flagsAt),
      });
    }
    start = compressed ? end + 1 : start + ((end - start + 8) & ~7);
  }
  // A guest can write the index, and a caller makes files with these names.
  return entries.filter(({ path }) => path.split("/").every((part) => !["", ".", ".."].includes(part)));
}

/** Whether git would give these bytes that hash, as they are or with the line ends that `core.autocrlf` stores. */
export function isBlobOf(id: string, bytes: Buffer): boolean {
  const hash = (content: Buffer) =>
    new Bun.CryptoHasher(id.length === 64 ? "sha256" : "sha1").update(`blob ${content.length}\0`).update(content);
  const stored = Buffer.from(bytes.toString("latin1").replaceAll("\r\n", "\n"), "latin1");
  return [bytes, stored].some((content) => hash(content).digest("hex") === id);
}

function readOffset(bytes: Buffer, at: number): { value: number; next: number } {
  let next = at;
  let byte = bytes[next++] ?? 0;
  let value = byte & 0x7f;
  while (byte & 0x80) {
    byte = bytes[next++] ?? 0;
    value = (value + 1) * 128 + (byte & 0x7f);
  }
  return { value, next };
}
