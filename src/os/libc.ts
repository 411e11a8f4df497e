/**
 * os/ is all that Unseen asks of the system beyond what Bun offers: calls into C, processes, terminals and careful
 * file access. No other folder calls C or starts a process, and this one knows nothing of vaults or policy. It
 * distrusts the children that it starts, and any file that one of them could have written.
 */
import { CString, dlopen, type FFIFunction, type Pointer, ptr, read } from "bun:ffi";

export const MACOS = process.platform === "darwin";

/** musl's loader takes glibc's file name to mean itself. */
const LIBRARY = MACOS ? "/usr/lib/libSystem.B.dylib" : "libc.so.6";

/** Integer arguments that arm64 passes in registers. */
const ARGUMENT_REGISTERS = 8;

export type CType = "i32" | "u32" | "i64_fast" | "ptr";
export type CArgument = number | NodeJS.TypedArray | null;
/** A null pointer is returned as 0. */
export type CFunction = (...values: CArgument[]) => number;

/** A libc function, bound at its first call. `i64_fast` stands for long, size_t and ssize_t. */
export function cFunction(name: string, args: readonly CType[], returns: CType = "i32"): CFunction {
  let bound: CFunction | undefined;
  return (...values) => {
    bound ??= dlopen(LIBRARY, { [name]: { args, returns } as FFIFunction }).symbols[name] as unknown as CFunction;
    return bound(...values) ?? 0;
  };
}

/** The same for a function such as `ioctl`. Apple's arm64 wants variadic arguments on the stack, past the registers. */
export function cVariadic(name: string, fixed: readonly CType[], variadic: readonly CType[]): CFunction {
  if (!(MACOS && process.arch === "arm64")) return cFunction(name, [...fixed, ...variadic]);
  const padding = new Array<number>(ARGUMENT_REGISTERS - fixed.length).fill(0);
  const call = cFunction(name, [...fixed, ...padding.map((): CType => "i64_fast"), ...variadic]);
  return (...values) => call(...values.slice(0, fixed.length), ...padding, ...values.slice(fixed.length));
}

/** Linux only. */
export const prctl = cFunction("prctl", ["i32", "i64_fast", "i64_fast", "i64_fast", "i64_fast"]);

const errnoLocation = cFunction(MACOS ? "__error" : "__errno_location", [], "ptr");

/** Meaningful only straight after a call that failed. */
export function errno(): number {
  return read.i32(errnoLocation() as Pointer);
}

/** An error with a `code` such as `ENOENT`, like those of `node:fs`. */
export function systemError(call: string, number: number = errno()): Error {
  // Loading node:util takes a millisecond, which only a failure should pay.
  const code = process.getBuiltinModule("node:util").getSystemErrorName(-number);
  return Object.assign(new Error(`${call} failed with ${code}`), { code });
}

/** Passes a call's result on, or throws if it is negative. */
export function checked(call: string, result: number): number {
  if (result < 0) throw systemError(call);
  return result;
}

/** Zeroed memory outside the collector's moving heap, so that its address can be stored in a C structure. */
export function cMemory(size: number): Buffer {
  return Buffer.from(new ArrayBuffer(size));
}

export function cString(text: string): Buffer {
  return Buffer.from(`${text}\0`);
}

export function readCString(address: number): string {
  return new CString(address as Pointer).toString();
}

/** Stores the address of `target`, which the caller must keep alive, in a structure. */
export function writePointer(structure: Buffer, offset: number, target: Uint8Array): void {
  structure.writeBigUInt64LE(BigInt(ptr(target)), offset);
}
