import { readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";

const FILE_NAME = "unlocked.json";

/** Says where a cached key is. It holds no secret, and cannot make a key last longer than its own expiry. */
export interface KeyCacheNote {
  readonly place: "keychain" | "keyring";
  readonly expires: number;
  /** The session bus of a keychain that holds the key. With `keyring`, it holds an earlier copy, yet to be removed. */
  readonly bus?: string;
  /** The key is no longer used, but its removal failed and is still owed. */
  readonly abandoned?: boolean;
}

/** A note that is absent or damaged means that the vault is locked. */
export function readNote(home: string): KeyCacheNote | undefined {
  try {
    const { place, expires, bus, abandoned } = JSON.parse(readFileSync(join(home, FILE_NAME), "utf8"));
    if ((place !== "keychain" && place !== "keyring") || !Number.isSafeInteger(expires)) return undefined;
    return { place, expires, bus: typeof bus === "string" ? bus : undefined, abandoned: abandoned === true };
  } catch {
    return undefined;
  }
}

export function writeNote(home: string, note: KeyCacheNote): void {
  const draft = join(home, `${FILE_NAME}.${process.pid}`);
  try {
    writeFileSync(draft, `${JSON.stringify(note)}\n`, { mode: 0o600 });
    renameSync(draft, join(home, FILE_NAME));
  } finally {
    rmSync(draft, { force: true });
  }
}

export function removeNote(home: string): void {
  rmSync(join(home, FILE_NAME), { force: true });
}
