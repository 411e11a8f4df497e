import { existsSync, linkSync, renameSync, rmSync } from "node:fs";
import { sealBackup, unsealBackup } from "../base/crypto/backup-file.ts";
import type { SecretValue } from "../base/crypto/secret-value.ts";
import { UnseenError } from "../base/errors.ts";
import { readBounded, StagedFile } from "../os/files.ts";
import { makeHome } from "./create.ts";
import { openDatabase, vaultExists, vaultFile } from "./home.ts";
import { unlockWithPassword } from "./keys/unlock.ts";
import { SqliteDatabase } from "./store/sqlite.ts";

const MAX_BACKUP_BYTES = 1024 * 1024 * 1024;

/** Writes the whole vault, names and history included, as one file that only the master password opens. */
export async function writeBackup(
  database: SqliteDatabase,
  password: SecretValue,
  target: { path: string; replace: boolean },
): Promise<number> {
  if (existsSync(target.path)) checkReplaceable(target);
  using vault = await unlockWithPassword(database, password);
  await database.checkIntegrity();
  await vault.recordOwn({ action: "backup", detail: { file: target.path } });
  const content = sealBackup(password, await database.image());
  using staged = new StagedFile(target.path, content, 0o600);
  staged.publish(target.replace ? "replace" : "create");
  return content.length;
}

/** Makes a backup the vault in `home`. A vault that was there is kept, and its new path returned. */
export async function recoverBackup(
  home: string,
  password: SecretValue,
  source: { path: string; replace: boolean },
): Promise<string | undefined> {
  const occupied = vaultExists(home);
  if (occupied && !source.replace) {
    throw new UnseenError(
      "ERR_EXISTS",
      `there is already a vault in ${home}`,
      "add --replace to set it aside, or recover into another folder with UNSEEN_HOME",
    );
  }
  const image = unsealBackup(password, readBounded(source.path, MAX_BACKUP_BYTES).expose());
  makeHome(home);
  using staged = new StagedFile(vaultFile(home), image, 0o600);
  {
    await using database = SqliteDatabase.open(staged.path);
    await database.checkIntegrity();
    using vault = await unlockWithPassword(database, password);
    await vault.recordOwn({ action: "recover", detail: { file: source.path } });
    await database.emptyLog();
  }
  const kept = occupied ? await setAside(home) : undefined;
  for (const suffix of ["-wal", "-shm"]) rmSync(vaultFile(home) + suffix, { force: true });
  staged.publish("replace");
  return kept;
}

function checkReplaceable(target: { path: string; replace: boolean }): void {
  if (!target.replace)
    throw new UnseenError("ERR_EXISTS", `${target.path} already exists`, "add --replace to overwrite it");
  if (/(^|\/)unseen\.db(-wal)?$/.test(target.path))
    throw new UnseenError("ERR_EXISTS", "a backup cannot overwrite a vault");
}

/** Gives the vault a second name, so that there is no moment without one under the first. */
async function setAside(home: string): Promise<string> {
  const path = vaultFile(home);
  try {
    await using database = openDatabase(home);
    await database.emptyLog();
  } catch (error) {
    // A damaged vault is the usual reason to recover. It is kept as it is, with its log.
    if (!(error instanceof UnseenError)) throw error;
  }
  const kept = `${path}.before-recover-${new Date().toJSON().replace(/[-:.]/g, "")}`;
  linkSync(path, kept);
  if (existsSync(`${path}-wal`)) renameSync(`${path}-wal`, `${kept}-wal`);
  return kept;
}
