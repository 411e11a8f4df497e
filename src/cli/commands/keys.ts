import { resolve } from "node:path";
import { onFailure } from "../../base/errors.ts";
import { parseDuration } from "../../base/text/time.ts";
import { action, type Context, type UnseenCommand, usageError } from "../../kit/cli/command.ts";
import { count, localTime } from "../../kit/cli/output.ts";
import { newPassword, openVault, unlockOptions } from "../../kit/cli/unlocking.ts";
import { recoverBackup, writeBackup } from "../../vault/backup.ts";
import { vaultFile } from "../../vault/home.ts";
import { MAX_CACHE_SECONDS } from "../../vault/keys/key-cache.ts";
import { cacheKey, changePassword, DEFAULT_UNLOCK_SECONDS, keyCache, withPassword } from "../../vault/keys/unlock.ts";
import { isoTime } from "../../vault/secrets/secret-info.ts";

export function register(program: UnseenCommand): void {
  program
    .command("unlock")
    .description("cache the vault's key, so that commands stop asking")
    .option("--for <duration>", "how long (default: 8h)")
    .examples("unseen unlock", "unseen unlock --for 30m")
    .action(action(unlock));

  program.command("lock").description("forget the cached key").examples("unseen lock").action(action(lock));

  program
    .command("passwd")
    .description("change the master password")
    .examples("unseen passwd", "UNSEEN_PASSWORD_FILE=old UNSEEN_NEW_PASSWORD_FILE=new unseen passwd")
    .action(action(passwd));

  program
    .command("backup")
    .description("write the whole local vault to one encrypted file (needs the password)")
    .argument("<file>")
    .option("--replace", "overwrite the file if it exists")
    .examples("unseen backup ~/unseen.backup")
    .action(action(backup));

  program
    .command("recover")
    .description("make a backup the local vault (needs the backup's password)")
    .argument("<file>")
    .option("--replace", "set the present vault aside, if there is one")
    .examples("unseen recover ~/unseen.backup")
    .action(action(recover));
}

async function unlock(context: Context, flags: { for?: string }): Promise<void> {
  const seconds = flags.for === undefined ? DEFAULT_UNLOCK_SECONDS : parseDuration(flags.for);
  if (seconds < 1 || seconds > MAX_CACHE_SECONDS) throw usageError("--for takes a duration from 1s to 365d");
  const database = context.database.local;
  const options = unlockOptions(context, "unlock");
  const { place, expires } = await withPassword(options, (password) =>
    cacheKey(database, password, { ...options, seconds }),
  );
  context.out.result(
    { locked: false, unlocked_by: place, unlocked_until: isoTime(expires) },
    () =>
      `Unlocked until ${localTime(expires)}; the key is in the ${place === "keyring" ? "kernel keyring" : "OS keychain"}`,
  );
}

async function lock(context: Context): Promise<void> {
  const cleared = await keyCache(context).clear();
  context.out.result({ locked: true, cleared }, () => (cleared ? "Locked" : "Already locked"));
  const { listSandboxes } = await import("../../features/lasting/status.ts");
  for (const { name, state } of await listSandboxes(context.home)) {
    if (state === "running")
      context.warn(`sandbox ${name} still uses its secrets; to end that: unseen sandbox stop ${name}`);
  }
}

async function passwd(context: Context): Promise<void> {
  const vault = await openVault(context, "passwd");
  await changePassword(vault, (await newPassword(context, "UNSEEN_NEW_PASSWORD")).password);
  await context.database.local.emptyLog();
  await forgetOldKey(context);
  context.out.result({ changed: true, locked: true }, () => "Changed the master password, and locked the vault");
  context.out.note("Earlier backups still open with the old password.");
}

async function backup(context: Context, file: string, { replace }: { replace?: boolean }): Promise<void> {
  const database = context.database.local;
  if (file === "-") throw usageError("a backup goes to a file, not to standard output");
  const path = resolve(context.cwd, file);
  const bytes = await withPassword(unlockOptions(context, "backup"), (password) =>
    writeBackup(database, password, { path, replace: replace === true }),
  );
  const { shared } = context.database;
  if (shared)
    context.warn(`this holds your key to the projects in ${shared}, but not them: back those up with pg_dump`);
  context.out.result(
    { file: path, bytes },
    () => `Wrote ${path} (${count(bytes, "byte")}); the master password opens it`,
  );
}

async function recover(context: Context, file: string, { replace }: { replace?: boolean }): Promise<void> {
  const source = { path: resolve(context.cwd, file), replace: replace === true };
  const previous = await withPassword(unlockOptions(context, "recover"), (password) =>
    recoverBackup(context.home, password, source),
  );
  await forgetOldKey(context);
  const vault = vaultFile(context.home);
  context.out.result({ vault, previous: previous ?? null }, () => [
    `Recovered ${vault}`,
    ...(previous ? [`The vault that was there is now ${previous}`] : []),
  ]);
  if (previous) context.out.note("Sandboxes and servers that were running use no secret until you start them again.");
}

/** The change is made by now, so a keychain that will not answer is no failure of it. */
async function forgetOldKey(context: Context): Promise<void> {
  const cache = keyCache(context);
  await cache.clear().catch(onFailure(({ message }) => context.warn(`the old key is still cached: ${message}`)));
}
