/** What the commands, routes and SDKs are told of sandboxes and snapshots. */
import type { RefusedHost } from "../../broker/journal.ts";
import type { Deliveries } from "../../project/policy.ts";
import type { Session } from "../../project/trust.ts";

/** An unlocked vault and its user. The project is not theirs to say: it comes from the sandbox's manifest. */
export type Opener = Pick<Session, "vault" | "user">;

export interface SandboxInfo {
  readonly name: string;
  readonly project: string;
  readonly environment: string;
  readonly folder: string;
  /** The project's folder. */
  readonly root: string;
  readonly created_at: string;
  readonly state: "running" | "stopped";
  readonly started_at: string | null;
  /** The one that runs, or else the one that was asked for. */
  readonly backend: string;
  readonly network: "brokered" | "offline" | "unconfined";
  readonly warnings: readonly string[];
  /** Empty when it is stopped, since each start plans afresh. */
  readonly deliveries: Deliveries;
  readonly own_secrets: readonly string[];
}

export interface ProxyFacts {
  /** As the guest sees it. */
  readonly address: string;
  /** In PEM. */
  readonly ca_certificate: string;
  readonly bindings: readonly { readonly key: string; readonly placeholder: string; readonly hosts: string[] }[];
  /** Since the start. */
  readonly requests: { readonly total: number; readonly with_secret: number; readonly refused: number };
  readonly refused_hosts: readonly RefusedHost[];
}

export interface Purge {
  readonly confirmed_at: string;
  /** A stopped sandbox has no secret file: they were in memory, and went with its wall. */
  readonly source_state: "running" | "stopped";
  /** The secret files that were overwritten and removed. */
  readonly files: readonly string[];
  /** The secrets whose values were searched for in all that was captured. */
  readonly searched_for: readonly string[];
}

export interface SnapshotInfo {
  readonly name: string;
  /** The one that it was taken of, which may be gone. */
  readonly sandbox: string;
  readonly project: string;
  readonly environment: string;
  readonly folder: string;
  readonly created_at: string;
  readonly files: number;
  readonly bytes: number;
  readonly purge: Purge;
}
