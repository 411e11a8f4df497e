/** What a guest sees of the host's files. Every back end enforces the same view. All paths are real and absolute. */

import type { SymbolicLink } from "../../os/files.ts";
import type { GuestGit } from "./git-config.ts";
import type { Findings, SearchScope } from "./search.ts";

/** A path in a writable folder that can be neither changed nor created. */
export interface Guard {
  readonly path: string;
  /** For a missing path that has to be a file: what stands in its place. Otherwise an empty folder does. */
  readonly content?: string;
}

/** What git's index records of a hidden file. A mask with the same size and time passes for that file. */
export interface TrackedFile {
  readonly path: string;
  readonly mode: number;
  readonly size: number;
  readonly modifiedSeconds: number;
}

export interface Hidden {
  readonly path: string;
  readonly isFolder: boolean;
  readonly tracked: readonly TrackedFile[];
  /** What the guest reads in place of a file, where that is not nothing. */
  readonly content?: Buffer;
  /** For a credential file: what kind it is. */
  readonly credential?: string;
  /** Whether the real file is no secret, and is masked only to match a key's stand-in. */
  readonly isPublic?: boolean;
  /** Whether it is a dotenv file that is given its text once the wall stands. */
  readonly fillable?: boolean;
  /** Whether a file that takes this one's place would be a secret too. */
  readonly watched: boolean;
}

export interface View {
  readonly home: string;
  /** The host folder that holds the guest's own files, if they last. */
  readonly lastingHome?: string;
  readonly root: string;
  /** The machine's own programs and the user's toolchains. A container brings its own. */
  readonly programs: readonly string[];
  readonly readable: readonly string[];
  readonly writable: readonly string[];
  /** Other names for the paths above. */
  readonly links: readonly SymbolicLink[];
  readonly guards: readonly Guard[];
  readonly hidden: readonly Hidden[];
  readonly scope: SearchScope;
  readonly found: Findings;
  /** An agent's lasting private config folder, and its name below HOME. */
  readonly agent?: { readonly source: string; readonly folder: string; readonly variable?: string };
  readonly git: GuestGit;
  /** What the toolchains need. */
  readonly environment: ReadonlyMap<string, string>;
  readonly warnings: readonly string[];
}
