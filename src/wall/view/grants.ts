/** The folders that the user has opened to a guest: the project, its repository and the entries of `[files]`. */
import { homedir } from "node:os";
import { dirname, isAbsolute, resolve } from "node:path";
import { UnseenError } from "../../base/errors.ts";
import { anchorPath, isWithin, isWithinAny } from "../../base/file-rules.ts";
import { isSteerable, type SymbolicLink, type Traced, trace } from "../../os/files.ts";
import type { WallSpec } from "../types.ts";
import { enclosingRepository, ownsItsData, type Repository } from "./repositories.ts";

const FALLBACK_HOME = "/home/guest";
const KERNEL_FOLDERS = ["/proc", "/sys", "/dev"];

export interface Grants {
  readonly home: string;
  readonly root: string;
  readonly readable: readonly string[];
  readonly writable: readonly string[];
  /** What `files.read` and `files.write` name outright, by no link of a guest's. That lifts a dotenv file's mask. */
  readonly named: readonly string[];
  /** The same for `files.write` alone. That lifts a guard. */
  readonly namedWritable: readonly string[];
  readonly concealed: readonly string[];
  readonly links: readonly SymbolicLink[];
  readonly repository?: Repository;
  readonly warnings: readonly string[];
}

export function resolveGrants(spec: WallSpec): Grants {
  const givenHome = spec.hostEnv.HOME || homedir();
  const tracedHome = isAbsolute(givenHome) ? trace(givenHome) : undefined;
  const home = tracedHome && tracedHome.real !== "/" ? tracedHome.real : FALLBACK_HOME;
  const project = trace(resolve(spec.root));
  if (!project) throw new UnseenError("ERR_NO_FOLDER", `the project folder ${spec.root} does not exist`);
  const root = project.real;
  const concealed = [...spec.concealed, spec.stateFolder].flatMap((path) => trace(path)?.real ?? []);
  const refusal = whyTooWide(root, home, concealed);
  if (refusal) {
    const message = `${root} cannot be a sandbox's project folder: ${refusal}`;
    throw new UnseenError("ERR_WALL_FOLDER", message, "change to the project's own folder, then run the command again");
  }

  const warnings: string[] = [];
  const find = (entry: string) => trace(anchorPath(entry, { root, home }));
  const guestWritten = [root, ...spec.files.write.flatMap((entry) => find(entry)?.real ?? [])];
  const whyNot = (traced: Traced): string | undefined => {
    if (isSteerable(traced, guestWritten)) return "it is a link that a guest could have redirected";
    if (isWithinAny(traced.real, concealed) && !isWithin(traced.real, root)) return "it holds secrets";
    return whyTooWide(traced.real, home, concealed);
  };
  const grant = (list: "read" | "write"): Traced[] =>
    spec.files[list].flatMap((entry) => {
      const traced = find(entry);
      const problem = traced ? whyNot(traced) : "it does not exist";
      if (problem) warnings.push(`files.${list} entry ${JSON.stringify(entry)} is left out: ${problem}`);
      return traced && !problem ? [traced] : [];
    });
  const [read, write] = [grant("read"), grant("write")];
  const real = (entries: readonly Traced[]) => entries.map((traced) => traced.real);
  const outright = (entries: readonly Traced[]) =>
    real(entries.filter(({ links }) => !links.some(({ path }) => isWithinAny(dirname(path), guestWritten))));
  return withRepository({
    home,
    root,
    concealed,
    warnings,
    readable: [...(isWithinAny(root, real(write)) ? [] : [root]), ...real(read)],
    writable: real(write),
    named: outright([...read, ...write]),
    namedWritable: outright(write),
    links: [tracedHome, project, ...read, ...write].flatMap((traced) => traced?.links ?? []),
  });
}

/** Adds what git needs beyond the project folder. Its data is writable if the project is. */
function withRepository(grants: Grants): Grants {
  const repository = enclosingRepository(grants.root, grants.home);
  if (!repository) return grants;
  const { workTree, commonFolder } = repository;
  const [readable, writable] = [[...grants.readable], [...grants.writable]];
  // Git would take the rest of the work tree for deleted if it could not see it.
  if (!isWithinAny(workTree, writable)) readable.push(workTree);
  if (isWithinAny(commonFolder, writable)) return { ...grants, readable, repository };
  if (ownsItsData(repository)) {
    (isWithinAny(grants.root, writable) ? writable : readable).push(commonFolder);
    return { ...grants, readable, writable, repository };
  }
  const warning = `git will not work: if ${commonFolder} is this project's data, add it to files.write`;
  return { ...grants, warnings: [...grants.warnings, warning] };
}

function whyTooWide(path: string, home: string, concealed: readonly string[]): string | undefined {
  if (path === home) return "it is your whole home folder, with its keys and start-up files";
  if (concealed.includes(path)) return "it holds secrets";
  const isSystem = ["/", "/usr", "/etc", "/var", "/run", "/home", "/Users"].includes(path);
  const isKernel = isWithinAny(path, KERNEL_FOLDERS) && !path.startsWith("/dev/shm/");
  return isSystem || isKernel ? "it is a system folder" : undefined;
}
