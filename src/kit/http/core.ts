import { SecretValue } from "../../base/crypto/secret-value.ts";
import { UnseenError } from "../../base/errors.ts";
import { RateLimiter } from "../../base/rate-limiter.ts";
import type { SandboxRequest } from "../../launch/request.ts";
import { startSession } from "../../launch/session.ts";
import type { Session } from "../../project/trust.ts";
import { findWorkspace, type Workspace } from "../../project/workspace.ts";
import { vaultHome } from "../../vault/home.ts";
import { normalisedPassword } from "../../vault/keys/password.ts";
import { unlockWithPassword } from "../../vault/keys/unlock.ts";
import type { Address } from "../../vault/listing.ts";
import type { Surroundings } from "../../vault/session.ts";
import type { Database } from "../../vault/store/database.ts";
import { Vault } from "../../vault/vault.ts";
import { FAILURE_WINDOW_MS, rateLimited } from "./errors.ts";

const WRONG_PASSWORDS_A_MINUTE = 5;

/** What the operator grants to, and withholds from, every sandbox that is made through the server. */
export interface SandboxSettings
  extends Pick<SandboxRequest, "backend" | "image" | "connectTo" | "upstreamCa" | "sign"> {
  /** Whether a request needs the password to bind a secret, allow a host or deliver a real value. */
  readonly strict?: boolean;
}

export interface CoreOptions {
  readonly vault: Vault;
  readonly user: Surroundings;
  /** The parts of the address that hold where a request names none. */
  readonly address: Partial<Address>;
  readonly sandboxes?: SandboxSettings;
}

/** What all requests to one server share. Dispose it before the vault. */
export class Core implements Disposable {
  /** As if opened with a cached key, however the server was started: a request brings its own password. */
  readonly vault: Vault;
  readonly database: Database;
  readonly home: string;
  readonly user: Surroundings;
  readonly address: Partial<Address>;
  readonly sandboxes: SandboxSettings;
  readonly #wrongPasswords = new RateLimiter({ most: WRONG_PASSWORDS_A_MINUTE, windowMs: FAILURE_WINDOW_MS });

  constructor({ vault, user, address, sandboxes = {} }: CoreOptions) {
    this.vault = vault.unlockedBy === "password" ? new Vault(vault.database, vault.identity, "cache") : vault;
    this.database = vault.database;
    this.home = vaultHome(user.env);
    this.user = user;
    this.address = address;
    this.sandboxes = sandboxes;
  }

  /** A vault that may do what needs the password. The caller disposes of it. */
  async unlock(text: string): Promise<Vault> {
    this.vault.requirePerson("using the master password");
    // Counted before the outcome is known, so that guesses sent side by side cannot pass the limit.
    const forgive = this.#wrongPasswords.take();
    if (!forgive) throw rateLimited("wrong passwords");
    using password = normalisedPassword(SecretValue.copy(text));
    try {
      const vault = await unlockWithPassword(this.database, password);
      forgive();
      return vault;
    } catch (error) {
      if (error instanceof UnseenError && error.code === "ERR_WRONG_PASSWORD") {
        await this.vault.recordOwn({ action: "serve.password", outcome: "denied" });
      }
      throw error;
    }
  }

  [Symbol.dispose](): void {
    this.vault[Symbol.dispose]();
  }
}

/** Who sent a request. */
export interface Caller {
  readonly kind: "token" | "dashboard";
}

/** Says who sent a request, or throws `ERR_UNAUTHORIZED`. */
export type CallGuard = (request: Request) => Caller | Promise<Caller>;

/** As the global flags of the command line. */
export interface Where {
  readonly project?: string;
  readonly env?: string;
  readonly folder?: string;
}

/** What one request works with. What it opens is disposed when its handler returns. */
export class ApiCall implements Disposable {
  readonly #opened = new DisposableStack();

  constructor(
    readonly core: Core,
    readonly request: Request,
  ) {}

  /** Read anew for each request, so that a change to unseen.toml counts as it does for a new command. */
  workspace({ project, env, folder }: Where): Promise<Workspace> {
    const { database, user, address } = this.core;
    const flags: Partial<Address> = {
      project: project ?? address.project,
      environment: env ?? address.environment,
      folder: folder ?? address.folder,
    };
    return findWorkspace(database, user.cwd, flags);
  }

  /** Only with the master password does it pass `requirePassword`. */
  async vault(password?: string): Promise<Vault> {
    if (password === undefined) return this.core.vault;
    return this.#opened.use(await this.core.unlock(password));
  }

  async session(where: Where, password?: string): Promise<Session> {
    const workspace = await this.workspace(where);
    return startSession(await this.vault(password), workspace, this.core.user);
  }

  [Symbol.dispose](): void {
    this.#opened.dispose();
  }
}
