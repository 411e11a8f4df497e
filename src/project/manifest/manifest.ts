import type { FilePolicy } from "../../base/file-rules.ts";

/** The content of unseen.toml, with every default filled in. */
export interface Manifest {
  readonly project?: string;
  readonly environment?: string;
  readonly require: readonly string[];
  /** The folders below the project's that have variables of their own. */
  readonly packages: readonly string[];
  /** Name to reference. */
  readonly secrets: ReadonlyMap<string, string>;
  readonly run: { readonly passEnv: readonly string[] };
  readonly network: NetworkPolicy;
  readonly files: FilePolicy;
  readonly mcp: McpPolicy;
  readonly deploys: ReadonlyMap<string, Deploy>;
}

export interface McpPolicy {
  /** What a command that an agent runs gets of a secret with no binding. */
  readonly unbound: "inject" | "withhold";
  /** Environments that an agent may ask for, besides the one that the server started in. */
  readonly environments: readonly string[];
}

export interface NetworkPolicy {
  readonly allow: readonly string[];
  readonly deny: readonly string[];
  /** Host loopback ports that are visible inside. */
  readonly forward: readonly number[];
  /** Inside ports that are visible on host loopback. */
  readonly publish: readonly number[];
}

/** One `[deploy.NAME]`. */
export type Deploy = FlyDeploy | ContainerDeploy | HookDeploy;

interface CommonDeploy {
  readonly name: string;
  readonly environment?: string;
  readonly folder?: string;
  readonly secrets: readonly string[];
  readonly passEnv: readonly string[];
}

export interface FlyDeploy extends CommonDeploy {
  readonly target: "fly";
  readonly app: string;
}

export interface ContainerDeploy extends CommonDeploy {
  readonly target: "docker" | "podman";
  readonly image: string;
  /** By default the project's name and the deploy's. */
  readonly container?: string;
  /** More arguments for the engine's `create`. */
  readonly options: readonly string[];
  /** In place of the image's own. */
  readonly command: readonly string[];
  /** Whether the engine may keep the values, on its disk. */
  readonly persist: boolean;
}

export interface HookDeploy extends CommonDeploy {
  readonly target: "hook";
  readonly command: readonly string[];
}

export const DEFAULT_MANIFEST: Manifest = {
  require: [],
  packages: [],
  secrets: new Map(),
  run: { passEnv: [] },
  network: { allow: [], deny: [], forward: [], publish: [] },
  files: { write: ["."], read: [], hide: [] },
  mcp: { unbound: "inject", environments: [] },
  deploys: new Map(),
};
