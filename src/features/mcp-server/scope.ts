/** The one project that a server acts on for its callers. Nothing here can decrypt. */

import { UnseenError } from "../../base/errors.ts";
import { checkLabel } from "../../base/names.ts";
import type { HostEnvironment } from "../../os/process/environment.ts";
import { findWorkspace, type Workspace } from "../../project/workspace.ts";
import type { Address } from "../../vault/listing.ts";
import { Store } from "../../vault/open-store.ts";
import type { Queries } from "../../vault/store/database.ts";

export interface ScopeSpec {
  readonly user: { readonly env: HostEnvironment; readonly cwd: string; warn(message: string): void };
  readonly flags: Partial<Address>;
  /** Granted by flag, besides those in unseen.toml. */
  readonly environments: readonly string[];
}

/** The first project that is found stays, whatever unseen.toml names later. Its policy is read afresh each time. */
export class ProjectScope {
  #found: Pick<Workspace, "root" | "address"> | undefined;

  private constructor(private readonly spec: ScopeSpec) {}

  /** A missing vault or project is not an error yet: the user can still make one, and each call says so. */
  static async create(spec: ScopeSpec): Promise<ProjectScope> {
    for (const name of spec.environments) checkLabel("environment", name);
    const scope = new ProjectScope(spec);
    await scope.read((queries) => scope.workspace(queries)).catch(() => undefined);
    return scope;
  }

  get user(): ScopeSpec["user"] {
    return this.spec.user;
  }

  get folder(): string {
    return this.#found?.root ?? this.user.cwd;
  }

  get flags(): Partial<Address> {
    return this.#found?.address ?? this.spec.flags;
  }

  async read<Result>(work: (queries: Queries) => Promise<Result>): Promise<Result> {
    await using database = new Store(this.user.env);
    return await work(database);
  }

  /** The scope's workspace, or the same in another environment that the user has granted. */
  async workspace(queries: Queries, environment?: string): Promise<Workspace> {
    const workspace = await findWorkspace(queries, this.folder, this.flags);
    this.#found ??= { root: workspace.root, address: workspace.address };
    if (workspace.root !== this.#found.root) {
      const message = `the project is no longer in ${this.#found.root}, where this server started`;
      throw new UnseenError("ERR_NO_PROJECT", message, "restart the server");
    }
    if (environment === undefined) return workspace;
    if (this.environments(workspace).includes(checkLabel("environment", environment)))
      return { ...workspace, address: { ...workspace.address, environment } };
    throw new UnseenError(
      "ERR_DENIED",
      `this server is pinned to ${workspace.address.environment}, and was not granted ${environment}`,
      `the user can add it to [mcp] environments in unseen.toml, or start the server with --allow-env ${environment}`,
    );
  }

  /** Those that a caller may use, the scope's own first. */
  environments({ address, manifest }: Workspace): string[] {
    const ownFile = manifest.project === undefined || manifest.project === address.project;
    return [
      ...new Set([address.environment, ...this.spec.environments, ...(ownFile ? manifest.mcp.environments : [])]),
    ];
  }
}
