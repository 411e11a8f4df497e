import { SecretValue } from "../../base/crypto/secret-value.ts";
import { UnseenError } from "../../base/errors.ts";
import { decodeText, looksWestern } from "../../base/text/decode.ts";
import { trimBlank } from "../../base/text/typography.ts";
import { readBounded, withoutFinalNewline } from "../../os/files.ts";
import type { HostEnvironment } from "../../os/process/environment.ts";

export const MAX_PASSWORD_BYTES = 4096;

/** A new password: the one in `variable`, or else the text of the file that `variable`_FILE names. */
export function passwordFromEnvironment(env: HostEnvironment, variable: string): SecretValue | undefined {
  const text = env[variable];
  if (text) return normalisedPassword(SecretValue.copy(text));
  const path = env[`${variable}_FILE`];
  if (!path) return undefined;
  using content = readPasswordFile(path, `${variable}_FILE`);
  const saved = savedText(content);
  const password = saved === undefined ? exactBytes(content) : SecretValue.copy(trimBlank(saved));
  if (password.length === 0) throw emptyFile(`${variable}_FILE`);
  return normalisedPassword(password);
}

/**
 * Calls `attempt` with each password that the file in UNSEEN_PASSWORD_FILE can mean, until one is right: its text, its
 * text with the blanks around it, and its exact bytes. Most files mean only one.
 */
export async function tryPasswordFile<Result>(
  path: string,
  attempt: (password: SecretValue) => Promise<Result>,
): Promise<Result> {
  using stack = new DisposableStack();
  const content = stack.use(readPasswordFile(path, "UNSEEN_PASSWORD_FILE"));
  const saved = savedText(content);
  const texts = saved === undefined ? [] : [trimBlank(saved), saved.replace(/\r?\n$/, "")];
  const passwords = [...texts.map((text) => SecretValue.copy(text)), exactBytes(content)]
    .filter((password) => password.length > 0)
    .map((password) => stack.use(normalisedPassword(password)))
    .filter((password, index, all) => all.findIndex((other) => other.equals(password)) === index);
  if (passwords.length === 0) throw emptyFile("UNSEEN_PASSWORD_FILE");

  const hint = "the file in UNSEEN_PASSWORD_FILE must hold the password and nothing else, with no quotes, in UTF-8";
  let failure = new UnseenError("ERR_WRONG_PASSWORD", "the master password in UNSEEN_PASSWORD_FILE is wrong", hint);
  for (const password of passwords) {
    try {
      return await attempt(password);
    } catch (error) {
      if (!(error instanceof UnseenError) || !/^ERR_(WRONG_PASSWORD|DECRYPT_AUTH)$/.test(error.code)) throw error;
      // A backup cannot tell a wrong password from damage, and says so.
      if (error.code !== "ERR_WRONG_PASSWORD")
        failure = new UnseenError(error.code, error.message, `${error.hint}; ${hint}`);
    }
  }
  throw failure;
}

/** Keyboards and editors disagree on how to spell é, and on byte-order marks. Takes over `typed`. */
export function normalisedPassword(typed: SecretValue): SecretValue {
  if (typed.length === 0) throw new UnseenError("ERR_EMPTY_PASSWORD", "the password is empty");
  if (typed.expose().every((byte) => byte < 0x80)) return typed;
  try {
    const text = new TextDecoder("utf-8", { fatal: true }).decode(typed.expose());
    typed[Symbol.dispose]();
    return SecretValue.copy(text.normalize("NFC"));
  } catch {
    return typed;
  }
}

/** Errors name the variable, not the path, in case the password itself was put there. */
function readPasswordFile(path: string, variable: string): SecretValue {
  return readBounded(path, MAX_PASSWORD_BYTES, `the file in ${variable}`);
}

function emptyFile(variable: string): UnseenError {
  return new UnseenError("ERR_EMPTY_PASSWORD", `the password is empty: the file in ${variable} holds none`);
}

function exactBytes(content: SecretValue): SecretValue {
  return SecretValue.copy(withoutFinalNewline(content).expose());
}

/** The file as its editor shows it. Nothing for binary data, or for plain ASCII, which need not become a string. */
function savedText(content: SecretValue): string | undefined {
  const bytes = withoutFinalNewline(content).expose();
  const plain = bytes.every((byte) => byte >= 0x20 && byte < 0x7f) && bytes[0] !== 0x20 && bytes.at(-1) !== 0x20;
  if (plain) return undefined;
  try {
    const { text, guessed } = decodeText(content.expose(), { name: "the password file", hint: "" });
    if (guessed && !looksWestern(text)) return undefined;
    return text.endsWith("\x1A") ? text.slice(0, -1) : text;
  } catch (error) {
    if (error instanceof UnseenError) return undefined;
    throw error;
  }
}
