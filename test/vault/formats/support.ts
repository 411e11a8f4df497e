import { expect } from "bun:test";
import fc from "fast-check";
import { UnseenError } from "../../../src/base/errors.ts";
import { parseImportFile } from "../../../src/vault/formats/import-file.ts";
import { canary } from "../../support/scratch.ts";

export const SEEDED = { seed: 20_417, numRuns: 1000 };

export function importFile(content, options = {}) {
  return parseImportFile(Buffer.from(content), { name: ".env", ...options });
}

export function values(content, options) {
  return Object.fromEntries(importFile(content, options).entries.map(({ key, value }) => [key, value]));
}

export function warnings(content, options) {
  return importFile(content, options).warnings.map(({ message }) => message);
}

/** All that the user is told when `action` fails, as it must. */
export function refusal(action) {
  const { error } = attempt(action);
  expect(error).toBeInstanceOf(UnseenError);
  return `${error.message}\n${error.hint ?? ""}`;
}

/** The refusal of a text in which a canary takes the place of `@`. It must not repeat the canary. */
export function discreetRefusal(text, read) {
  const secret = canary();
  const said = refusal(() => read(text.replace("@", secret)));
  expect(said).not.toContain(secret.slice(-8));
  return said;
}

/** Any failure but an UnseenError is a crash, and is thrown on. */
export function attempt(action) {
  try {
    return { result: action() };
  } catch (error) {
    if (!(error instanceof UnseenError)) throw error;
    return { error };
  }
}

/** Text made of the characters that quoting rules trip over. */
export const awkwardText = fc.string({
  maxLength: 8,
  unit: fc.constantFrom(
    ..."\"'`\\\\nr$#= \t\n\r{}:;aé“”’\u00A0\u200B\u2028\uFEFF\x1A😀",
    "${A}",
    "$(id)",
    "\nB=",
    "\\n",
  ),
});
