/** The sources that hold a value in the clear on this machine: files and the environment. */

import { isUtf8 } from "node:buffer";
import { statSync } from "node:fs";
import { SecretValue } from "../../base/crypto/secret-value.ts";
import { attempt, UnseenError } from "../../base/errors.ts";
import { MAX_FILE_BYTES, MAX_VALUE_BYTES } from "../../base/limits.ts";
import type { HostEnvironment } from "../../os/process/environment.ts";
import { parseImportFile } from "../formats/import-file.ts";
import { credentialFiles, isCredentialVariable } from "./credentials.ts";
import type { SourceProvider } from "./provider.ts";
import { readRegularFile } from "./read-file.ts";
import { mention } from "./reference.ts";

const LINE_FEED = 0x0a;
const CARRIAGE_RETURN = 0x0d;

export const readFile: SourceProvider<"file"> = async ({ path }, { env, warn }) => {
  refuseCredentialFile(path, env);
  const bytes = readRegularFile(path, MAX_VALUE_BYTES);
  warn(`file:${path} is not encrypted at rest`);
  return SecretValue.adopt(withoutLineEnd(bytes));
};

export const readDotenv: SourceProvider<"dotenv"> = async ({ path, key }, { env, warn, share }) => {
  refuseCredentialFile(path, env);
  const fields = await share(`dotenv:${path}`, async () => {
    using content = SecretValue.adopt(readRegularFile(path, MAX_FILE_BYTES));
    const { entries } = parseImportFile(content.expose(), { name: path });
    return new Map(entries.map((entry) => [entry.key, entry.value]));
  });
  const value = fields.get(key);
  if (value === undefined) throw new UnseenError("ERR_SOURCE_NO_FIELD", `${path} does not set ${mention(key)}`);
  warn(`dotenv:${path}#${key} is not encrypted at rest`);
  return SecretValue.copy(value);
};

/** `echo` and editors end a one-line token with a newline. Several lines (a PEM key) and binary data stay whole. */
function withoutLineEnd(bytes: Buffer): Buffer {
  if (bytes.at(-1) !== LINE_FEED) return bytes;
  const line = bytes.subarray(0, bytes.at(-2) === CARRIAGE_RETURN ? -2 : -1);
  return isUtf8(line) && line.every((byte) => byte >= 0x20) ? line : bytes;
}

function refuseCredentialFile(path: string, env: HostEnvironment): void {
  const identity = fileIdentity(path);
  if (identity !== undefined && credentialFiles(env).map(fileIdentity).includes(identity)) throw forbidden(path);
}

function forbidden(what: string): UnseenError {
  return new UnseenError(
    "ERR_SOURCE_FORBIDDEN",
    `${what} opens the vault or a whole source, so no reference can read it`,
    "refer to the one value that the command needs",
  );
}

/** The same under every name of a file, links included. */
function fileIdentity(path: string): string | undefined {
  const stats = attempt(() => statSync(path, { bigint: true }));
  return stats && `${stats.dev}:${stats.ino}`;
}

export const readVariable: SourceProvider<"env"> = async ({ name }, { env, warn }) => {
  if (isCredentialVariable(name)) throw forbidden(name);
  const value = Object.hasOwn(env, name) ? env[name] : undefined;
  if (value === undefined) {
    throw new UnseenError(
      "ERR_SOURCE_NOT_FOUND",
      `the environment variable ${mention(name)} is not set`,
      "export it first; after env: goes the variable's name, with no $",
    );
  }
  warn(`env:${name} is not encrypted at rest`);
  return SecretValue.copy(value);
};
