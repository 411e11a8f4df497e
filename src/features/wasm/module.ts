/** What a module must look like before any of it runs. */

import { UnseenError } from "../../base/errors.ts";
import { someNames } from "../../base/text/messages.ts";

export const IMPORT_MODULE = "unseen";
export const IMPORT_NAMES = ["exists", "length", "sign", "output", "fetch"] as const;
export type ImportName = (typeof IMPORT_NAMES)[number];

const MAX_IMPORTS_SHOWN = 5;
const MAX_QUOTED_LENGTH = 200;

export function compileGuest(bytes: Uint8Array, name: string): WebAssembly.Module {
  const module = compile(bytes, name);
  const foreign = WebAssembly.Module.imports(module).filter((entry) => !isOffered(entry));
  if (foreign.length > 0) {
    const names = foreign.map((entry) => inert(`${entry.kind} ${entry.module}.${entry.name}`));
    throw unfit(
      `${name} imports what a guest cannot have: ${someNames(names, MAX_IMPORTS_SHOWN)}`,
      `the only imports are the functions ${IMPORT_NAMES.join(", ")} of the module "${IMPORT_MODULE}"; there is no WASI`,
    );
  }
  const exported = WebAssembly.Module.exports(module);
  for (const [wanted, kind] of Object.entries({ memory: "memory", _start: "function" })) {
    if (exported.some((entry) => entry.name === wanted && entry.kind === kind)) continue;
    throw unfit(`${name} exports no ${kind} named "${wanted}"`, 'a guest exports "memory" and the function "_start"');
  }
  return module;
}

/** The engine's messages quote names that the module chose. */
export function engineMessage(error: Error): string {
  return inert(error.message.replace(/ \(evaluating '.*$/s, ""));
}

function compile(bytes: Uint8Array, name: string): WebAssembly.Module {
  if (Buffer.from(bytes.subarray(0, 4)).toString("latin1") !== "\0asm") {
    throw unfit(`${name} is not a WebAssembly module`, "--backend wasm takes a compiled .wasm file");
  }
  try {
    return new WebAssembly.Module(bytes as Uint8Array<ArrayBuffer>);
  } catch (error) {
    throw unfit(`${name} is not a valid module: ${engineMessage(error as Error)}`);
  }
}

function isOffered({ module, name, kind }: WebAssembly.ModuleImportDescriptor): boolean {
  return module === IMPORT_MODULE && kind === "function" && IMPORT_NAMES.includes(name as ImportName);
}

function inert(text: string): string {
  return text.slice(0, MAX_QUOTED_LENGTH).replace(/[^\x20-\x7e]/g, "?");
}

function unfit(message: string, hint?: string): UnseenError {
  return new UnseenError("ERR_COMMAND_NOT_EXECUTABLE", message, hint);
}
