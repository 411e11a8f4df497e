/** The five functions that a guest can call. A `Host` has no method that gives a value, so none of them can. */
import { UnseenError } from "../../base/errors.ts";
import { MAX_MESSAGE_BYTES } from "../../base/limits.ts";
import { isKeyName } from "../../base/names.ts";
import type { ImportName } from "./module.ts";

export interface Host {
  /** Nothing for a name that the guest was not granted. */
  length(name: string): Promise<number | undefined>;
  /** HMAC-SHA256 in hex, or nothing for a name that the guest may not sign with. */
  sign(name: string, message: Uint8Array): Promise<string | undefined>;
  output(bytes: Uint8Array): Promise<void>;
  fetch(request: Uint8Array): Promise<Uint8Array>;
}

/** A module declares its own types for what it imports, so an argument may be anything, or missing. */
type Import = (...args: unknown[]) => Promise<number>;

const DENIED = -1;
const SIGNATURE_BYTES = 64;

export function guestImports(host: Host, memory: () => WebAssembly.Memory): Record<ImportName, Import> {
  const span = (caller: ImportName, pointer: unknown, size: unknown) => region(memory(), caller, pointer, size);
  const message = (caller: ImportName, pointer: unknown, size: unknown): Buffer => {
    const bytes = span(caller, pointer, size);
    if (bytes.length <= MAX_MESSAGE_BYTES) return bytes;
    throw guestFault(`${caller} was given ${bytes.length} bytes, and the limit is 16 MiB`);
  };
  const keyName = (caller: ImportName, pointer: unknown, size: unknown): string => {
    const name = message(caller, pointer, size).toString("latin1");
    if (isKeyName(name)) return name;
    throw guestFault(`${caller} was given ${name.length} bytes that are not the name of a key`);
  };
  let reply: Uint8Array = new Uint8Array(0);

  // The guest is suspended during a call, so its memory can neither grow nor change under a span.
  return {
    exists: async (key, keySize) => Number((await host.length(keyName("exists", key, keySize))) !== undefined),
    length: async (key, keySize) => (await host.length(keyName("length", key, keySize))) ?? DENIED,
    async sign(key, keySize, text, textSize, out) {
      const target = span("sign", out, SIGNATURE_BYTES);
      const signature = await host.sign(keyName("sign", key, keySize), message("sign", text, textSize));
      return signature === undefined ? DENIED : target.write(signature, "latin1");
    },
    async output(text, textSize) {
      await host.output(span("output", text, textSize));
      return 0;
    },
    async fetch(text, textSize, out, outSize) {
      const [request, target] = [message("fetch", text, textSize), span("fetch", out, outSize)];
      if (request.length > 0) reply = await host.fetch(request);
      target.set(reply.subarray(0, target.length));
      return reply.length;
    },
  };
}

export function guestFault(cause: string, hint?: string): UnseenError {
  return new UnseenError("ERR_WASM_TRAP", `the guest was stopped: ${cause}`, hint);
}

function region({ buffer }: WebAssembly.Memory, caller: ImportName, pointer: unknown, size: unknown): Buffer {
  if (!isInt32(pointer) || !isInt32(size)) {
    throw guestFault(`${caller} was called with too few arguments, or with one that is not an i32`);
  }
  const [start, length] = [pointer >>> 0, size >>> 0];
  if (start + length <= buffer.byteLength) return Buffer.from(buffer, start, length);
  throw guestFault(`${caller} was given ${length} bytes at ${start}, and the memory ends at ${buffer.byteLength}`);
}

function isInt32(value: unknown): value is number {
  return typeof value === "number" && value === (value | 0);
}
