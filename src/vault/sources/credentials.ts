import { join } from "node:path";
import type { HostEnvironment } from "../../os/process/environment.ts";

const SOURCE_CREDENTIAL =
  /^(?:(?:VAULT|BAO)_(?:TOKEN|MFA)|OP_(?:SERVICE_ACCOUNT_TOKEN|CONNECT_TOKEN|SECRET_KEY|SESSION(?:_.*)?))$/;

const OWN_CREDENTIALS = [
  "UNSEEN_PASSWORD",
  "UNSEEN_NEW_PASSWORD",
  "UNSEEN_TOKEN",
  "UNSEEN_SERVE_TOKEN",
  "UNSEEN_STORE",
];

/** The keychain service under which a vault's key is cached. No reference can read it. */
export const KEY_CACHE_SERVICE = "unseen-key-cache";

/** Whether a variable opens a whole source. Such a variable never reaches a child. */
export function isSourceCredential(name: string): boolean {
  return SOURCE_CREDENTIAL.test(name);
}

/** Whether a variable opens a whole source or the vault, and so cannot be the target of a reference. */
export function isCredentialVariable(name: string): boolean {
  return isSourceCredential(name) || OWN_CREDENTIALS.includes(name);
}

/** Where `vault login` and `bao login` leave their token. */
export function vaultTokenFile(env: HostEnvironment): string | undefined {
  return env.HOME ? join(env.HOME, ".vault-token") : undefined;
}

/** The files that open a whole source or the vault. No reference can read them. */
export function credentialFiles(env: HostEnvironment): string[] {
  return [env.UNSEEN_PASSWORD_FILE, env.UNSEEN_NEW_PASSWORD_FILE, vaultTokenFile(env)].filter((path): path is string =>
    Boolean(path),
  );
}
