/** The parts of the operating system, and of Unseen itself, that every guest sees. */
import { accessSync, constants, existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { UnseenError } from "../../base/errors.ts";
import { ancestors } from "../../base/file-rules.ts";
import { list } from "../../os/files.ts";

const COMMON = ["/usr", "/bin", "/sbin", "/etc", "/opt", "/nix/store"];
const LINUX = [
  ...["/lib", "/lib32", "/lib64", "/gnu/store", "/snap", "/home/linuxbrew/.linuxbrew", "/run/current-system"],
  ...["/sys/devices/system", "/var/lib/ca-certificates"],
];
const MACOS = [
  ...["/System/Library", "/System/Cryptexes", "/System/Volumes/Preboot/Cryptexes", "/Library/Apple"],
  ...["/Library/Developer", "/Library/Frameworks", "/Library/Java", "/Applications/Xcode.app"],
  ...["/var/select", "/var/db/timezone", "/var/db/dyld", "/var/db/xcode_select_link"],
];

export function systemFolders(): string[] {
  return [...COMMON, ...(process.platform === "darwin" ? MACOS : LINUX)];
}

const CREDENTIALS = ["shadow", "shadow-", "gshadow", "gshadow-", "krb5.keytab", "ssl/private", "pki/tls/private"];
const CREDENTIAL_FOLDERS = ["letsencrypt", "wireguard", "kubernetes", "apt/auth.conf.d", "NetworkManager"];

/** Package managers' settings for the whole machine, which may hold a registry's login. */
export const SYSTEM_SETTINGS = ["/etc/npmrc", "/etc/pip.conf", "/etc/xdg/pip/pip.conf", "/etc/uv/uv.toml"].concat(
  ["/usr", "/usr/local", "/opt/homebrew"].map((prefix) => `${prefix}/etc/npmrc`),
);

/** The machine's own credentials, as far as this user can read them. That matters most for root. */
export function systemCredentials(): string[] {
  const hostKeys = list("/etc/ssh").flatMap(({ name }) => (/^ssh_host_.*_key$/.test(name) ? [`ssh/${name}`] : []));
  const paths = [...CREDENTIALS, ...CREDENTIAL_FOLDERS, ...hostKeys].map((name) => `/etc/${name}`);
  return paths.filter((path) => existsSync(path) && isReadable(path));
}

function isReadable(path: string): boolean {
  try {
    accessSync(path, constants.R_OK);
    return true;
  } catch {
    return false;
  }
}

/** The paths of this machine's Unix sockets. A read-only mount does not stop a connection to one. */
export function hostSockets(): string[] {
  if (!existsSync("/proc/net/unix")) return [];
  const rows = readFileSync("/proc/net/unix", "utf8").matchAll(/^\S+(?: +\S+){6} (\/.*)$/gm);
  return [...new Set([...rows].map(([, path = ""]) => path))];
}

export interface Installation {
  readonly launcher: string;
  /** Holds the folders of dist/, such as web/. A standalone binary has them inside itself. */
  readonly assets: string;
  /** The command for one of the entries in scripts/bundle.ts. The folder that it runs in cannot load code into it. */
  program(name: string): string[];
  readonly supervisor: readonly string[];
  readonly paths: readonly string[];
}

export function installation(): Installation {
  const found = Bun.isStandaloneExecutable ? compiled() : bundled();
  return { ...found, supervisor: found.program("supervisor") };
}

function compiled(): Omit<Installation, "supervisor"> {
  const binary = process.execPath;
  const beside = join(binary, "../../bin/unseen");
  // A binary that was copied out of its release has no launcher but itself.
  const launcher = binary.endsWith("/libexec/unseen") && existsSync(beside) ? beside : binary;
  return {
    launcher,
    assets: dirname(Bun.main),
    program: (name) => [binary, `__${name}`],
    paths: [...new Set([launcher, binary])],
  };
}

function bundled(): Omit<Installation, "supervisor"> {
  const root = ancestors(Bun.main).find((folder) => existsSync(join(folder, "dist/supervisor.js")));
  if (root === undefined) {
    throw new UnseenError("ERR_WALL_START", "dist/supervisor.js is missing", "install Unseen again, or build it");
  }
  const flags = ["--no-env-file", "--config=/dev/null", "--no-install"];
  return {
    launcher: join(root, "bin/unseen"),
    assets: join(root, "dist"),
    program: (name) => [process.execPath, ...flags, join(root, `dist/${name}.js`)],
    paths: [...(root.includes("/node_modules/") ? [root] : [join(root, "bin"), join(root, "dist")]), process.execPath],
  };
}
