/** Toolchains outside the system folders. Each is shown folder by folder, so its credential files stay behind. */
import { basename, dirname, isAbsolute, join } from "node:path";
import { pathToFileURL } from "node:url";
import { ancestors, isWithin, isWithinAny } from "../../base/file-rules.ts";
import { inspect, list, readRegular, type Traced, traceTrusted } from "../../os/files.ts";
import type { HostEnvironment } from "../../os/process/environment.ts";

interface Toolchain {
  /** Below HOME, unless `variable` names another place. */
  readonly folder: string;
  readonly variable?: string;
  /** The entries to show. Without this, the whole folder. */
  readonly only?: readonly string[];
}

const TOOLCHAINS: readonly Toolchain[] = [
  { folder: ".nvm", variable: "NVM_DIR" },
  { folder: ".pyenv", variable: "PYENV_ROOT" },
  { folder: ".rbenv", variable: "RBENV_ROOT" },
  { folder: ".rustup", variable: "RUSTUP_HOME" },
  { folder: ".volta", variable: "VOLTA_HOME" },
  { folder: ".asdf", variable: "ASDF_DATA_DIR" },
  { folder: ".cargo", only: ["bin", "env"] },
  { folder: ".bun", only: ["bin", "install/global/node_modules"] },
  { folder: ".sdkman", only: ["candidates"] },
  { folder: ".local/share/mise", variable: "MISE_DATA_DIR", only: ["installs", "shims"] },
  { folder: ".local/share/uv", only: ["python", "tools"] },
  { folder: ".local/share/fnm" },
  { folder: ".local/share/pipx", only: ["venvs", "shared"] },
  { folder: ".tool-versions" },
];

/** Variables that name a folder of code. */
const FOLDER_VARIABLES = ["JAVA_HOME", "GOROOT"];
const VERSION_VARIABLES = ["PYENV_VERSION", "RBENV_VERSION", "RUSTUP_TOOLCHAIN"];
/** What a program in PREFIX/bin needs of PREFIX. Settings, in etc and at the top, are not among it. */
const PREFIX_PARTS = ["bin", "lib", "lib64", "libexec", "include", "share", "pyvenv.cfg"];
/** Files that hold a login, looked for at the top of each folder shown. */
const CREDENTIALS = /^(\.env|\.npmrc|\.netrc|\.pypirc|pip\.conf|\.git-credentials|credentials(\.toml|\.json)?)$/;
/** WSL puts Windows' own PATH on ours. Its programs cannot run behind a wall. */
const WINDOWS_DRIVE = /^\/mnt\/[a-z]\/(windows|program|users)/i;
const MAX_LINKED_PROGRAMS = 200;

export interface Toolchains {
  readonly shown: readonly Traced[];
  readonly credentials: readonly string[];
  readonly environment: ReadonlyMap<string, string>;
}

export interface ToolchainQuery {
  readonly hostEnv: HostEnvironment;
  readonly home: string;
  readonly program?: string;
  readonly system: readonly string[];
  /** Nothing in these is followed: a guest may have written it. */
  readonly untrusted: readonly string[];
}

export function findToolchains(query: ToolchainQuery): Toolchains {
  const { hostEnv, home, system, untrusted } = query;
  const shown: Traced[] = [];
  const included = [...system];
  const tooWide = (path: string) => isWithin(home, path) || ["/tmp", "/var", "/var/tmp", "/run"].includes(path);
  const show = (path: string): string | undefined => {
    const traced = isAbsolute(path) && !isWithinAny(path, included) ? traceTrusted(path, untrusted) : undefined;
    if (!traced || tooWide(traced.real)) return undefined;
    shown.push(traced);
    if (isWithinAny(traced.real, included)) return undefined;
    included.push(traced.real);
    return traced.real;
  };
  const showPrefix = (bin: string): void => {
    const prefix = dirname(bin);
    if (basename(bin) !== "bin" || tooWide(prefix)) return;
    // ~/.local/share holds every application's data, keyrings included.
    for (const part of prefix === join(home, ".local") ? ["bin", "lib"] : PREFIX_PARTS) show(join(prefix, part));
  };
  const showProgram = (path: string): void => {
    const traced = traceTrusted(path, untrusted);
    const stats = traced && inspect(traced.real);
    if (!traced || !stats?.isFile() || !(stats.mode & 0o111)) return;
    const packages = ancestors(traced.real).findLast((folder) => basename(folder) === "node_modules");
    if (packages) show(packages);
    else showPrefix(dirname(traced.real));
    shown.push(traced);
  };

  const environment = new Map<string, string>();
  const carry = (name: string | undefined): string | undefined => {
    const value = name === undefined ? undefined : hostEnv[name];
    if (name && value) environment.set(name, value);
    return value || undefined;
  };
  for (const name of VERSION_VARIABLES) carry(name);
  for (const name of FOLDER_VARIABLES) show(carry(name) ?? "");
  for (const { folder, variable, only = [""] } of TOOLCHAINS) {
    const place = carry(variable) ?? join(home, folder);
    if (!inspect(place)) continue;
    if (variable) environment.set(variable, place);
    for (const entry of only) show(join(place, entry));
  }

  const entries = new Set((hostEnv.PATH ?? "").split(":"));
  const searchPath = [...entries].filter((entry) => isAbsolute(entry) && !WINDOWS_DRIVE.test(entry));
  for (const entry of searchPath) {
    const folder = show(entry);
    if (folder === undefined) continue;
    showPrefix(folder);
    const links = list(folder).filter((file) => file.isSymbolicLink());
    for (const { name } of links.slice(0, MAX_LINKED_PROGRAMS)) showProgram(join(folder, name));
  }
  const { program } = query;
  if (program) {
    const places = program.includes("/") ? [program] : searchPath.map((entry) => join(entry, program));
    const found = places.find((path) => isAbsolute(path) && inspect(path));
    if (found) showProgram(found);
  }

  const go = findGo(query, searchPath);
  if (go) {
    show(go.root);
    if (show(go.downloads)) for (const [name, value] of goVariables(go, query)) environment.set(name, value);
  }

  const credentials = included.slice(system.length).flatMap((folder) => {
    return list(folder).flatMap((file) => (CREDENTIALS.test(file.name) ? [join(folder, file.name)] : []));
  });
  return { shown, credentials: [...credentials, ...nodeSettings(searchPath)], environment };
}

/** `npm config set --global` keeps a registry token beside each Node that a version manager installed. */
function nodeSettings(searchPath: readonly string[]): string[] {
  const versions = searchPath.flatMap((entry) => /^(.*\/versions\/node)\/[^/]+\/bin\/?$/.exec(entry)?.[1] ?? []);
  return versions.flatMap((folder) => list(folder).map(({ name }) => join(folder, name, "etc/npmrc")));
}

interface Go {
  /** Empty if it is not known. */
  readonly root: string;
  /** The part of the module cache that is laid out as a proxy. It leaves out clones, whose URLs can hold a login. */
  readonly downloads: string;
}

function findGo({ hostEnv, home, untrusted }: ToolchainQuery, searchPath: readonly string[]): Go | undefined {
  const program = searchPath.map((entry) => join(entry, "go")).find((path) => inspect(path));
  const real = program && traceTrusted(program, untrusted)?.real;
  if (!real) return undefined;
  const root = hostEnv.GOROOT || dirname(dirname(real));
  const cache = hostEnv.GOMODCACHE || join(hostEnv.GOPATH?.split(":")[0] || join(home, "go"), "pkg/mod");
  // A version manager's shim lies in no Go root.
  return { root: inspect(join(root, "pkg/tool")) ? root : "", downloads: join(cache, "cache/download") };
}

/** Go must be able to write its module cache. So the guest has its own, and fills it from the user's first. */
function goVariables({ root, downloads }: Go, { hostEnv, home }: ToolchainQuery): Map<string, string> {
  const defaults = root && readRegular(join(root, "go.env"))?.toString();
  const own = hostEnv.GOPROXY?.includes("@") ? undefined : hostEnv.GOPROXY;
  const next = own || /^GOPROXY=(.+)$/m.exec(defaults ?? "")?.[1] || "direct";
  const variables = new Map([["GOPROXY", `${pathToFileURL(downloads)},${next}`]]);
  // Only on Linux has the guest's HOME the path of the user's, so that the two caches would be one.
  return process.platform === "linux" ? variables.set("GOMODCACHE", join(home, ".cache/go-mod")) : variables;
}
