import type { SecretValue } from "../../base/crypto/secret-value.ts";
import { onCode, UnseenError } from "../../base/errors.ts";
import { MAX_VALUE_BYTES } from "../../base/limits.ts";
import { startSession } from "../../launch/session.ts";
import { readBounded, withoutFinalNewline } from "../../os/files.ts";
import { harden } from "../../os/harden.ts";
import { hasTerminal, promptHidden } from "../../os/terminal/prompt.ts";
import { isTerminal } from "../../os/terminal/terminal.ts";
import type { Session } from "../../project/trust.ts";
import { normalisedPassword, passwordFromEnvironment } from "../../vault/keys/password.ts";
import { type UnlockOptions, unlock } from "../../vault/keys/unlock.ts";
import type { Vault } from "../../vault/vault.ts";
import type { Context } from "./command.ts";

const ADVISED_PASSWORD_BYTES = 12;

/** `passwordFor` names an action for which a cached key is not enough. */
export function unlockOptions({ env, warn }: Context, passwordFor?: string): UnlockOptions {
  return { env, warn, passwordFor, prompt: hasTerminal() ? () => promptHidden("Master password: ") : undefined };
}

export async function openVault(context: Context, passwordFor?: string): Promise<Vault> {
  return context.stack.use(await unlock(context.database, unlockOptions(context, passwordFor)));
}

export async function openSession(context: Context, passwordFor?: string): Promise<Session> {
  const workspace = await context.workspace();
  return startSession(await openVault(context, passwordFor), workspace, context);
}

/** The vault, if it opens without asking. */
export async function vaultIfUnlocked(context: Context): Promise<Vault | undefined> {
  const { database, stack, env, warn } = context;
  return stack.use(await unlock(database, { env, warn }).catch(onCode("ERR_LOCKED")));
}

/** A password for the vault to have: from `variable` or its file, or typed twice. */
export async function newPassword(
  context: Context,
  variable: string,
): Promise<{ password: SecretValue; typed: boolean }> {
  harden();
  const given = passwordFromEnvironment(context.env, variable);
  const password = context.stack.use(given ?? (await typeTwice(variable)));
  if (password.length < ADVISED_PASSWORD_BYTES) {
    context.warn("this password is short: whoever copies the vault file can try guesses without limit");
  }
  return { password, typed: given === undefined };
}

async function typeTwice(variable: string): Promise<SecretValue> {
  if (!hasTerminal()) {
    throw new UnseenError(
      "ERR_PASSWORD_REQUIRED",
      "a new master password is needed, and there is no terminal to ask on",
      `run it in a terminal, or set ${variable} or ${variable}_FILE`,
    );
  }
  const password = normalisedPassword(await promptHidden("New master password: "));
  using again = normalisedPassword(await promptHidden("Type it again: "));
  if (password.equals(again)) return password;
  password[Symbol.dispose]();
  throw new UnseenError("ERR_PASSWORD_MISMATCH", "the two passwords differ; nothing was changed");
}

/** A value to store: from a file, a hidden prompt or standard input. */
export async function readValue(key: string, file: string | undefined): Promise<SecretValue> {
  if (file !== undefined) return readBounded(file, MAX_VALUE_BYTES);
  if (isTerminal(0)) return promptHidden(`Value for ${key}: `);
  return withoutFinalNewline(readBounded(0, MAX_VALUE_BYTES + 2, "the value"));
}
