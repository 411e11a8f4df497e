import { randomUUID } from "node:crypto";
import createWabt from "wabt";

const wabt = await createWabt();

const IMPORTS = `
  (import "unseen" "exists" (func $exists (param i32 i32) (result i32)))
  (import "unseen" "length" (func $length (param i32 i32) (result i32)))
  (import "unseen" "sign" (func $sign (param i32 i32 i32 i32 i32) (result i32)))
  (import "unseen" "output" (func $output (param i32 i32)))
  (import "unseen" "fetch" (func $fetch (param i32 i32 i32 i32) (result i32)))`;

/** The first page of a guest's memory holds its texts, and the second its replies. */
export const OUT = "(i32.const 65536)";

export function assemble(source) {
  return wabt.parseWat("guest.wat", source, { exceptions: true }).toBinary({}).buffer;
}

/** A guest with all five imports. `body` gets a function that turns a text into its pointer and size. */
export function guest(body) {
  const data = [];
  let next = 0;
  const code = body((text) => {
    const bytes = Buffer.from(text);
    data.push(`(data (i32.const ${next}) "${bytes.toHex().replace(/../g, "\\$&")}")`);
    next += bytes.length;
    return `(i32.const ${next - bytes.length}) (i32.const ${bytes.length})`;
  });
  return `(module ${IMPORTS} (memory (export "memory") 2) ${data.join(" ")}
    (func (export "_start") (result i32) ${code} (return (i32.const 0))))`;
}

/** Code that sends a request and prints the reply. */
export function show(request) {
  return `(call $output ${OUT} (call $fetch ${request} ${OUT} (i32.const 65536)))`;
}

/** The arguments that run this source. */
export function sandboxed(user, source, flags = []) {
  return ["sandbox", "--backend", "wasm", ...flags, "--", user.write(`${randomUUID()}.wasm`, assemble(source))];
}
