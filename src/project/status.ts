import { UnseenError } from "../base/errors.ts";
import type { HostEnvironment } from "../os/process/environment.ts";
import { noVault, vaultExists, vaultFile, vaultHome } from "../vault/home.ts";
import { KeyCache } from "../vault/keys/key-cache.ts";
import { type Address, listSecrets } from "../vault/listing.ts";
import { Store } from "../vault/open-store.ts";
import { isoTime } from "../vault/secrets/secret-info.ts";
import type { Queries } from "../vault/store/database.ts";
import { findManifestFile, findWorkspace } from "./workspace.ts";

export interface Status extends Lock, Standing {
  readonly vault: string;
  /** The shared store's address, without its credentials. */
  readonly store: string | null;
  readonly initialized: boolean;
}

interface Lock {
  readonly locked: boolean;
  /** The variable that holds a token or the password, which is not tried, or the place of the cached key. */
  readonly unlocked_by: string | null;
  readonly unlocked_until: string | null;
}

interface Standing {
  readonly project: string | null;
  readonly environment: string | null;
  readonly folder: string | null;
  readonly manifest: string | null;
  readonly trusted: boolean;
  readonly secrets: number | null;
  readonly bound: number | null;
  readonly plain: number | null;
  /** Names that unseen.toml requires and that have no value. */
  readonly missing: readonly string[];
  /** What stands between this folder and a working project. */
  readonly problem: { readonly code: string; readonly message: string; readonly hint?: string } | null;
}

const UNKNOWN: Standing = {
  ...{ project: null, environment: null, folder: null, manifest: null, trusted: false },
  ...{ secrets: null, bound: null, plain: null, missing: [], problem: null },
};

/** Needs no key. A vault that is missing is a state to report; one that is damaged is an error. */
export async function readStatus(
  user: { env: HostEnvironment; cwd: string },
  flags: Partial<Address>,
): Promise<Status> {
  const home = vaultHome(user.env);
  const vault = vaultFile(home);
  if (!vaultExists(home) && !(user.env.UNSEEN_STORE && user.env.UNSEEN_TOKEN)) {
    const { code, message, hint } = noVault(home, user.env);
    const problem = { code, message, hint };
    return {
      vault,
      store: null,
      initialized: false,
      locked: true,
      unlocked_by: null,
      unlocked_until: null,
      ...UNKNOWN,
      problem,
    };
  }
  await using database = new Store(user.env);
  return {
    vault,
    store: database.shared ?? null,
    initialized: vaultExists(home),
    ...(await readLock(home, user.env)),
    ...(await readStanding(database, user.cwd, flags)),
  };
}

async function readLock(home: string, env: HostEnvironment): Promise<Lock> {
  if (env.UNSEEN_TOKEN) return { locked: false, unlocked_by: "UNSEEN_TOKEN", unlocked_until: null };
  const cached = await new KeyCache(home, env, () => {}).status();
  if (cached) return { locked: false, unlocked_by: cached.place, unlocked_until: isoTime(cached.expires) };
  const variable = ["UNSEEN_PASSWORD", "UNSEEN_PASSWORD_FILE"].find((name) => env[name]);
  return { locked: variable === undefined, unlocked_by: variable ?? null, unlocked_until: null };
}

async function readStanding(queries: Queries, cwd: string, flags: Partial<Address>): Promise<Standing> {
  let standing = UNKNOWN;
  try {
    standing = { ...standing, manifest: findManifestFile(cwd)?.path ?? null };
    const workspace = await findWorkspace(queries, cwd, flags);
    const { address, manifest, file } = workspace;
    standing = { ...standing, ...address, trusted: file !== undefined };
    const all = await listSecrets(queries, workspace);
    const secrets = all.filter(({ kind }) => kind === "secret");
    const set = new Set([
      ...all.filter(({ length }) => length !== 0).map(({ key }) => key),
      ...manifest.secrets.keys(),
    ]);
    return {
      ...standing,
      secrets: secrets.length,
      bound: secrets.filter(({ hosts }) => hosts.length > 0).length,
      plain: all.length - secrets.length,
      missing: manifest.require.filter((key) => !set.has(key)),
    };
  } catch (error) {
    if (!(error instanceof UnseenError) || /^ERR_(VAULT|STORE)_/.test(error.code)) throw error;
    return { ...standing, problem: { code: error.code, message: error.message, hint: error.hint } };
  }
}
