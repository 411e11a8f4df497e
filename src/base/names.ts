import { UnseenError } from "./errors.ts";

/** A name starts with a digit only as 2FA_SECRET does, which no pasted value resembles. */
const KEY = /^(?:[A-Za-z_]|(?=\d{1,3}[A-Z]{1,12}_[A-Z])\d)[A-Za-z0-9_.-]{0,254}$/;
const LABEL = /^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_.-]{0,63}$/u;

export function isKeyName(text: string): boolean {
  return KEY.test(text);
}

/** The text is never quoted in the error: what was typed in place of a name is often a value. */
export function checkKeyName(text: string): string {
  if (isKeyName(text)) return text;
  if (text.includes("=")) {
    throw new UnseenError(
      "ERR_INVALID_NAME",
      'a name cannot hold "=", and no command takes a value as an argument',
      "run unseen set KEY, then type the value or pipe it in",
    );
  }
  throw new UnseenError(
    "ERR_INVALID_NAME",
    "a name must be 1 to 255 letters, digits, _, . or -, and start with a letter or _",
    text.includes("/") ? "for a package's variable, give its name alone, and the package with --folder" : undefined,
  );
}

export function isLabel(text: string): boolean {
  return LABEL.test(text);
}

/** Checks the name of a project, an environment, a tag or a sandbox. */
export function checkLabel(what: string, text: string): string {
  if (isLabel(text)) return text;
  throw new UnseenError(
    "ERR_INVALID_NAME",
    `the ${what} name must be 1 to 64 letters, digits, _, . or -, and cannot start with . or -`,
  );
}

/** A folder is labels joined by `/`. The root is the empty string. */
export function checkFolder(text: string): string {
  const parts = text.split("/").filter((part) => part !== "");
  if (parts.length > 16) throw new UnseenError("ERR_INVALID_NAME", "folders nest at most 16 deep");
  return parts.map((part) => checkLabel("folder", part)).join("/");
}
