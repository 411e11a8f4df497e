import { startSession } from "../../launch/session.ts";
import type { Session } from "../../project/trust.ts";
import { findWorkspace, type Workspace } from "../../project/workspace.ts";
import type { Address } from "../../vault/listing.ts";
import type { Vault } from "../../vault/vault.ts";
import type { Core } from "./core.ts";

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
