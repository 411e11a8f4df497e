import { UnseenError } from "../../base/errors.ts";
import { MAX_VALUE_BYTES } from "../../base/limits.ts";
import { readBounded } from "../../os/files.ts";
import { harden } from "../../os/harden.ts";
import type { HostEnv } from "../../vault/home.ts";
import type { Database } from "../../vault/store/database.ts";
import { unlockWithToken } from "../../vault/team/token-identity.ts";
import type { Vault } from "../../vault/vault.ts";

/** The words in `variable`, or else in the file that `variable`_FILE names. */
export function tokensIn(env: HostEnv, variable: string): string[] {
  const path = env[variable] ? undefined : env[`${variable}_FILE`];
  // The error names the variable, not the path, in case a token was put there.
  using content = path ? readBounded(path, MAX_VALUE_BYTES, `the file in ${variable}_FILE`) : undefined;
  return (content?.expose().toString() ?? env[variable] ?? "").split(/[\s,]+/).filter(Boolean);
}

/** One vault for each of a replica's service tokens. A password would open more than it needs. */
export async function openServiceVaults(
  store: () => Database,
  env: HostEnv,
  stack: AsyncDisposableStack,
): Promise<Vault[]> {
  harden();
  const tokens = tokensIn(env, "UNSEEN_TOKEN");
  if (tokens.length === 0) {
    const hint = "run unseen token create broker in each project, and put them in UNSEEN_TOKEN or UNSEEN_TOKEN_FILE";
    throw new UnseenError("ERR_TOKEN_INVALID", "a broker needs a service token for each project that it serves", hint);
  }
  const vaults: Vault[] = [];
  for (const [index, token] of tokens.entries()) {
    const vault = await unlockWithToken(store(), token).catch((error: unknown) => {
      if (!(error instanceof UnseenError) || tokens.length === 1) throw error;
      throw new UnseenError(error.code, `token ${index + 1} of ${tokens.length}: ${error.message}`, error.hint);
    });
    vaults.push(stack.use(vault));
  }
  return vaults;
}
