import { SecretValue } from "../../base/crypto/secret-value.ts";
import { UnseenError } from "../../base/errors.ts";
import { isCredentialVariable } from "./credentials.ts";
import { mention } from "./mention.ts";
import type { SourceProvider } from "./provider.ts";

export const readVariable: SourceProvider<"env"> = async ({ name }, { env, warn }) => {
  if (isCredentialVariable(name)) {
    throw new UnseenError(
      "ERR_SOURCE_FORBIDDEN",
      `${name} opens the vault or a whole source, so no reference can read it`,
      "refer to the one value that the command needs",
    );
  }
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
