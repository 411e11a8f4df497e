/** The system call filter. The supervisor puts it on itself before any guest starts, and every guest inherits it. */
import { cFunction, checked, cMemory, prctl, writePointer } from "./libc.ts";

type Architecture = "x64" | "arm64";

interface Rule {
  readonly numbers: readonly [x64: number, arm64: number];
  readonly errno?: number;
  /** Without this every call is refused. Only the low 32 bits count, as they do for the kernel in these calls. */
  readonly when?: { readonly argument: number; readonly oneOf?: readonly number[]; readonly anyBit?: number };
}

const [EPERM, ENOSYS, EAFNOSUPPORT] = [1, 38, 97];
const CLONE_NEWUSER = 0x10000000;
const [TIOCSTI, TIOCLINUX] = [0x5412, 0x541c];
const [AF_ALG, AF_VSOCK] = [38, 40];

export const RULES: Readonly<Record<string, Rule>> = {
  // The kernel keyring, which no namespace divides, may hold the vault's key.
  add_key: { numbers: [248, 217] },
  request_key: { numbers: [249, 218] },
  keyctl: { numbers: [250, 219] },
  // Typing into a terminal.
  ioctl: { numbers: [16, 29], when: { argument: 1, oneOf: [TIOCSTI, TIOCLINUX] } },
  // Reaching into another process, or starving the supervisor.
  ptrace: { numbers: [101, 117] },
  process_vm_readv: { numbers: [310, 270] },
  process_vm_writev: { numbers: [311, 271] },
  pidfd_getfd: { numbers: [438, 438] },
  prlimit64: { numbers: [302, 261], when: { argument: 0, oneOf: [1] } },
  // In a namespace of its own a guest could rename a file from under its mask.
  unshare: { numbers: [272, 97], when: { argument: 0, anyBit: CLONE_NEWUSER } },
  clone: { numbers: [56, 220], when: { argument: 0, anyBit: CLONE_NEWUSER } },
  setns: { numbers: [308, 268] },
  // A filter cannot see what these are asked to do. On ENOSYS their callers fall back.
  clone3: { numbers: [435, 435], errno: ENOSYS },
  io_uring_setup: { numbers: [425, 425], errno: ENOSYS },
  // A virtual machine's line to its host ignores network namespaces.
  socket: { numbers: [41, 198], errno: EAFNOSUPPORT, when: { argument: 0, oneOf: [AF_VSOCK, AF_ALG] } },
  // Parts of the kernel that no day's work needs.
  bpf: { numbers: [321, 280] },
  perf_event_open: { numbers: [298, 241] },
  userfaultfd: { numbers: [323, 282] },
  open_by_handle_at: { numbers: [304, 265] },
  syslog: { numbers: [103, 116] },
};

const AUDIT_ARCH = { x64: 0xc000003e, arm64: 0xc00000b7 };
const SYS_SECCOMP = { x64: 317, arm64: 277 };
const X32_BIT = 0x40000000;
/** Classic BPF operations, and offsets in `struct seccomp_data`. */
const [LOAD, IF_EQUAL, IF_ANY_BIT, RETURN] = [0x20, 0x15, 0x45, 0x06];
const DATA = { number: 0, architecture: 4, arguments: 16 };
const [ALLOW, REFUSE] = [0x7fff0000, 0x00050000];
const PR_SET_NO_NEW_PRIVS = 38;
const [SET_MODE_FILTER, ALL_THREADS] = [1, 1];

type Instruction = readonly [operation: number, operand: number, skipIfTrue?: number, skipIfFalse?: number];

function compile({ numbers, errno = EPERM, when }: Rule, architecture: Architecture): Instruction[] {
  const refuse: Instruction = [RETURN, REFUSE | errno];
  const tests = when?.oneOf?.map((value) => [IF_EQUAL, value] as const) ?? [[IF_ANY_BIT, when?.anyBit ?? 0] as const];
  const checks = tests.flatMap((test): Instruction[] => [[...test, 0, 1], refuse]);
  const body: Instruction[] = when
    ? [[LOAD, DATA.arguments + 8 * when.argument], ...checks, [RETURN, ALLOW]]
    : [refuse];
  return [[IF_EQUAL, numbers[architecture === "x64" ? 0 : 1], 0, body.length], ...body];
}

/** Calls of any other ABI, such as 32-bit x86, have other numbers, so they are all refused. */
function filterProgram(architecture: Architecture): Buffer {
  const instructions: Instruction[] = [
    [LOAD, DATA.architecture],
    [IF_EQUAL, AUDIT_ARCH[architecture], 1, 0],
    [RETURN, REFUSE | ENOSYS],
    [LOAD, DATA.number],
    [IF_ANY_BIT, X32_BIT, 0, 1],
    [RETURN, REFUSE | ENOSYS],
    ...Object.values(RULES).flatMap((rule) => compile(rule, architecture)),
    [RETURN, ALLOW],
  ];
  const program = cMemory(8 * instructions.length);
  for (const [index, [operation, operand, skipIfTrue = 0, skipIfFalse = 0]] of instructions.entries()) {
    program.set([operation, 0, skipIfTrue, skipIfFalse], 8 * index);
    program.writeUInt32LE(operand, 8 * index + 4);
  }
  return program;
}

export function installFilter(): void {
  const architecture = process.arch;
  if (architecture !== "x64" && architecture !== "arm64") throw new Error(`there is no filter for ${architecture}`);
  const program = filterProgram(architecture);
  // `struct sock_fprog`, in one allocation with the program that it points to.
  const memory = cMemory(16 + program.length);
  memory.set(program, 16);
  memory.writeUInt16LE(program.length / 8, 0);
  writePointer(memory, 8, memory.subarray(16));
  const syscall = cFunction("syscall", ["i64_fast", "i64_fast", "i64_fast", "ptr"]);
  checked("prctl", prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
  const result = checked("seccomp", syscall(SYS_SECCOMP[architecture], SET_MODE_FILTER, ALL_THREADS, memory));
  if (result !== 0) throw new Error("seccomp could not cover every thread");
}
