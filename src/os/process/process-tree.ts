import { readdirSync, readFileSync } from "node:fs";
import { attempt } from "../../base/errors.ts";
import { cFunction, cMemory, MACOS } from "../libc.ts";

export interface ProcessFacts {
  readonly pid: number;
  readonly parent: number;
  readonly group: number;
  readonly session: number;
  /** With the pid, this names one process for good. */
  readonly started: string;
  readonly state: "live" | "stopped" | "dead";
}

/** `struct proc_bsdinfo` of macOS. */
const BSD_INFO = { flavour: 3, size: 136, state: 4, parent: 16, group: 100, started: 120 };
const MACOS_STATES: Record<number, ProcessFacts["state"]> = { 4: "stopped", 5: "dead" };
const LINUX_STATES: Record<string, ProcessFacts["state"]> = { T: "stopped", t: "stopped", Z: "dead", X: "dead" };
const MAX_MACOS_PIDS = 100_000;

const listAllPids = cFunction("proc_listallpids", ["ptr", "i32"]);
const pidInfo = cFunction("proc_pidinfo", ["i32", "i32", "i64_fast", "ptr", "i32"]);
const getsid = cFunction("getsid", ["i32"]);

/** The root, the members of its session, those in `known` that still exist, and all that descend from any of them. */
export function selectTree(
  all: readonly ProcessFacts[],
  root: number | undefined,
  known: readonly ProcessFacts[],
): ProcessFacts[] {
  const started = new Map(known.map((facts) => [facts.pid, facts.started]));
  const children = Map.groupBy(all, (facts) => facts.parent);
  const tree = new Set(
    all.filter((facts) => facts.pid === root || facts.session === root || started.get(facts.pid) === facts.started),
  );
  // Iterating a Set also visits what is added meanwhile.
  for (const member of tree) for (const child of children.get(member.pid) ?? []) tree.add(child);
  return [...tree];
}

export function listProcesses(): ProcessFacts[] {
  return listPids().flatMap((pid) => describeProcess(pid) ?? []);
}

export function describeProcess(pid: number): ProcessFacts | undefined {
  return MACOS ? describeOnMacos(pid) : describeOnLinux(pid);
}

function listPids(): number[] {
  if (MACOS) {
    const pids = new Int32Array(MAX_MACOS_PIDS);
    return [...pids.subarray(0, Math.max(0, listAllPids(pids, pids.byteLength)))];
  }
  return (attempt(() => readdirSync("/proc")) ?? []).map(Number).filter(Number.isInteger);
}

function describeOnLinux(pid: number): ProcessFacts | undefined {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, "latin1");
    // The program's name comes first, and may hold spaces and brackets.
    const [letter = "", parent, group, session, ...rest] = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    const [started, state] = [rest[15] ?? "", LINUX_STATES[letter] ?? "live"];
    return { pid, parent: Number(parent), group: Number(group), session: Number(session), started, state };
  } catch {
    return undefined;
  }
}

function describeOnMacos(pid: number): ProcessFacts | undefined {
  const info = cMemory(BSD_INFO.size);
  if (pidInfo(pid, BSD_INFO.flavour, 0, info, info.length) !== info.length) return undefined;
  const [parent, group] = [info.readUInt32LE(BSD_INFO.parent), info.readUInt32LE(BSD_INFO.group)];
  const state = MACOS_STATES[info.readUInt32LE(BSD_INFO.state)] ?? "live";
  return { pid, parent, group, session: getsid(pid), started: info.toString("hex", BSD_INFO.started), state };
}
