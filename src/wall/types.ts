import type { FilePolicy } from "../base/file-rules.ts";
import type { StandInCache } from "../base/values/stand-in/stand-in.ts";
import type { HostEnvironment } from "../os/process/environment.ts";
import type { Starter } from "../os/process/types.ts";

export type Backend = "bwrap" | "seatbelt" | "container" | "none";

/** An agent's config folder, of which the guest gets a private copy. */
export interface AgentConfig {
  /** Below HOME. */
  readonly folder: string;
  /** The variable that tells the agent where it is. */
  readonly variable?: string;
  /** Makes the copy if there is none, and returns its path. */
  copy(spec: WallSpec, home: string): string;
}

export interface WallSpec {
  readonly backend: Backend | "auto";
  /** For the container back end. */
  readonly image?: string;
  /** The project folder, against which `files` is read. */
  readonly root: string;
  readonly files: FilePolicy;
  /** Absolute paths that stay out of sight whatever `files` says: the vault, a password file, referenced files. */
  readonly concealed: readonly string[];
  /** Values of the project's variables that may be paths, made absolute. Only a file that holds a credential counts. */
  readonly pointedTo?: readonly string[];
  /** For the stand-ins in copies of credential files. `seed` is the project's, and is not secret. */
  readonly standIns?: { readonly seed: string; readonly cache?: StandInCache };
  /** Hidden dotenv files that `fillDotenv` will be called for, by absolute path. */
  readonly dotenvFiles?: readonly string[];
  readonly forward: readonly number[];
  readonly publish: readonly number[];
  /** The command's name, from the user and never from an agent. It is made visible. */
  readonly program?: string;
  readonly agent?: AgentConfig;
  /** A private host folder for what must outlast a run, such as an agent's copy of its config. */
  readonly stateFolder: string;
  /** A private host folder to be the guest's HOME, in place of one that goes with the wall. */
  readonly lastingHome?: string;
  /** The user's environment, for HOME, PATH and the like. None of it reaches the guest by itself. */
  readonly hostEnv: HostEnvironment;
  /** False when no secret file will be written, which on macOS saves making a RAM disk. */
  readonly secretFiles?: boolean;
  /** For what the user should know once the wall has started, such as why it was stopped. */
  readonly warn?: (message: string) => void;
}

/** A file that holds a credential, and that a guest therefore does not see as it is. */
export interface CredentialFile {
  readonly path: string;
  /** A few words, such as "npm settings". */
  readonly kind: string;
  /** A copy has a stand-in in the place of each credential. */
  readonly shown: "copy" | "blank";
}

/** A running wall. Disposing it ends everything inside and removes everything that it made. */
export interface Wall extends Starter, AsyncDisposable {
  readonly backend: Backend;
  /** Whether other processes of this machine can reach its listeners, which then need a token. */
  readonly sharesLoopback: boolean;
  /** Variables that a guest needs in order to work here, such as HOME and TMPDIR. */
  readonly environment: ReadonlyMap<string, string>;
  /** Things that the user should know before the command starts. */
  readonly warnings: readonly string[];
  readonly credentialFiles: readonly CredentialFile[];
  /** The guest's path of the folder for secret files. */
  readonly secretsFolder: string;
  /** Resolves when nothing can run inside any more, whatever the cause. */
  readonly ended: Promise<void>;
  /** A listening socket on the guest's loopback, for `server.listen({ fd })`. The caller owns it. */
  listenTcp(): Promise<{ fd: number; port: number }>;
  /** The same for a Unix socket of mode 0600. `path` is the guest's. */
  listenUnix(name: string): Promise<{ fd: number; path: string }>;
  /**
   * Writes a 0400 file and returns the guest's path. A secret goes to memory only, or the call fails. A program is a
   * public file of mode 0500.
   */
  writeFile(kind: "secret" | "public" | "program", name: string, content: Uint8Array): Promise<string>;
  /** Makes a folder beside the public files, with a link to `target` under each name. Returns the guest's path of it. */
  writeLinks(folder: string, target: string, names: readonly string[]): Promise<string>;
  /**
   * Makes one of `dotenvFiles` read as `text`, which goes to the host's disk and so must hold no secret. It does nothing
   * for a file that does not read as blank, for a tracked one that is shorter than `text`, or without mounts.
   */
  fillDotenv(path: string, text: string): Promise<void>;
  /** Overwrites and removes these secret files, and fails unless it finds them gone. */
  purge(names: readonly string[]): Promise<void>;
  /** Stops every process inside, or lets them go on. A guest can arrange to be woken, so this is no guard. */
  setPaused(paused: boolean): Promise<void>;
  /** Sends TERM to every process inside, and waits a few seconds for them to end. */
  terminate(): Promise<void>;
}

export interface BackendStatus {
  readonly backend: Backend;
  readonly ok: boolean;
  readonly problem?: string;
  readonly fix?: string;
}
