/**
 * A view as a Seatbelt profile. Everything is denied unless it is named. Of two rules for one operation the later wins,
 * but a rule for `file-read-data` outranks any for `file-read*`, so reads are always ruled on under both names.
 */
import { dirname } from "node:path";
import {
  ancestors,
  ENV_FILE_NAME,
  escapePattern,
  isWithin,
  isWithinAny,
  NOT_SECRET_ENDING,
} from "../../base/file-rules.ts";
import type { View } from "../view/view.ts";
import type { Places } from "./backend.ts";

export interface ProfileInput {
  readonly view: View;
  readonly places: Places & { readonly home: string; readonly temporary: string };
  /** The loopback ports that a guest may connect to. */
  readonly ports: readonly number[];
  /** The path of the guest's own terminal. */
  readonly terminal?: string;
}

/** Users, time zones and logging. The keychain, the pasteboard, Launch Services and DNS are not among them. */
const SERVICES = [
  "com.apple.system.opendirectoryd.libinfo",
  "com.apple.system.opendirectoryd.membership",
  "com.apple.system.notification_center",
  "com.apple.system.logger",
  "com.apple.logd",
  "com.apple.bsd.dirhelper",
];

/** Not all of `kern`, which has other processes' arguments and environments. */
const SYSCTL_PREFIXES = ["hw.", "machdep.cpu.", "kern.os", "kern.max", "vm.loadavg", "sysctl.", "kern.proc.pid."];
const SYSCTLS = ["kern.argmax", "kern.boottime", "kern.hostname", "kern.ngroups", "kern.usrstack64", "kern.version"];
const DEVICES = ["/dev/null", "/dev/zero", "/dev/random", "/dev/urandom", "/dev/tty", "/dev/ptmx", "/dev/dtracehelper"];

/** The terminals that a guest opens for itself, and not the user's others. */
const OWN_TERMINALS = '(require-all (regex "^/dev/ttys[0-9]+$") (extension "com.apple.sandbox.pty"))';
const READ = "file-read* file-read-data";

/** A Scheme string. Only these two characters can end or alter one. */
export function quote(text: string): string {
  return `"${text.replace(/["\\]/g, "\\$&")}"`;
}

/** A rule with no filter would apply to everything, so then there is no rule. */
function rule(head: string, ...filters: string[][]): string[] {
  const all = [...new Set(filters.flat())];
  return all.length > 0 ? [`(${head}\n  ${all.join("\n  ")})`] : [];
}

function each(filter: string, values: readonly string[]): string[] {
  return values.map((value) => `(${filter} ${quote(value)})`);
}

export function seatbeltProfile(input: ProfileInput): string {
  const { places, ports, terminal } = input;
  const devices = each("literal", [...DEVICES, ...(terminal ? [terminal] : [])]);
  const sockets = (end: string, folders: string[]) =>
    each("subpath", folders).map((at) => `(${end} unix-socket ${at})`);
  const own = [places.home, places.temporary];
  return [
    "(version 1)",
    "(deny default)",
    "(allow process-fork process-exec file-map-executable ipc-posix-sem pseudo-tty)",
    "(allow signal process-info* (target same-sandbox))",
    ...rule("allow sysctl-read", each("sysctl-name-prefix", SYSCTL_PREFIXES), each("sysctl-name", SYSCTLS)),
    ...rule("allow mach-lookup", each("global-name", SERVICES)),
    ...rule(`allow ${READ} file-write-data file-ioctl`, devices, each("subpath", ["/dev/fd"])),
    ...rule(`allow ${READ} file-write-data file-ioctl`, [OWN_TERMINALS]),
    ...fileRules(input),
    "(allow system-socket (socket-domain AF_UNIX))",
    ...rule("allow network-bind network-inbound", each("local ip", ["localhost:*"]), sockets("local", own)),
    ...rule(
      "allow network-outbound",
      ports.map((port) => `(remote ip "localhost:${port}")`),
      sockets("remote", [places.runtime, ...own]),
    ),
    "",
  ].join("\n");
}

function fileRules({ view, places }: ProfileInput): string[] {
  const granted = [...view.readable, ...view.writable];
  const own = [places.home, places.temporary, ...(view.agent ? [view.agent.source] : [])];
  const delivered = [places.runtime, places.secrets];
  const links = view.links.map(({ path }) => path);
  const visible = [...view.programs, ...granted, ...own, ...delivered, ...links];
  const hidden = view.hidden.filter(({ isPublic }) => !isPublic).map(({ path }) => path);
  const fixed = [
    ...view.guards.map(({ path }) => path),
    ...view.readable.filter((path) => isWithinAny(path, view.writable)),
  ];
  // Rules go by path, so renaming a folder above a path would take it out from under its rule.
  const renameLocks = [...hidden, ...fixed]
    .flatMap(ancestors)
    .filter((folder) => isWithinAny(dirname(folder), view.writable));
  const exposesHome = [...view.programs, ...granted].some((folder) => isWithin(view.home, folder));
  const inHome = (paths: readonly string[]) =>
    each(
      "subpath",
      paths.filter((path) => exposesHome && isWithin(path, view.home)),
    );
  return [
    ...rule(
      "allow file-read-metadata",
      each("literal", [...links, ...visible.flatMap(ancestors), "/tmp", "/var", "/dev"]),
    ),
    ...rule(`allow ${READ}`, each("literal", ["/"]), each("subpath", [...view.programs, ...granted])),
    ...rule("allow file-write*", each("subpath", view.writable)),
    ...rule("deny file-read-data file-write*", inHome([view.home])),
    ...rule(`allow ${READ}`, inHome([...view.programs, ...granted])),
    ...rule("allow file-write*", inHome(view.writable)),
    ...rule("deny file-write* file-link", each("subpath", fixed)),
    ...rule("deny file-write-unlink", each("literal", [...renameLocks, ...view.writable, ...own])),
    ...rule(
      "deny file-read-data file-write* file-link",
      each("subpath", hidden),
      each("regex", view.scope.patterns),
      granted.map((folder) => envFiles(folder, view.scope.opened)),
    ),
    ...rule(`allow ${READ}`, each("subpath", [...own, ...delivered])),
    ...rule("allow file-write*", each("subpath", own)),
  ];
}

/** Also those that appear while the guest runs. */
function envFiles(folder: string, opened: readonly string[]): string {
  const named = `(regex ${quote(`^${escapePattern(folder)}/(.*/)?${ENV_FILE_NAME}$`)})`;
  const harmless = `(regex ${quote(`${NOT_SECRET_ENDING}$`)})`;
  const exceptions = [harmless, ...each("literal", opened)].map((filter) => `(require-not ${filter})`);
  return `(require-all (vnode-type REGULAR-FILE) ${named} ${exceptions.join(" ")})`;
}
