import { beforeAll, expect, test } from "bun:test";
import fc from "fast-check";
import { parseRequest } from "../../../src/features/wasm/fetch.ts";
import { User } from "../../support/cli.ts";
import { until } from "../../support/scratch.ts";
import { assemble, guest, OUT, sandboxed, show } from "./support.ts";

const MEMORY = '(memory (export "memory") 1)';
const START = '(func (export "_start"))';
const OUTPUT = '(import "unseen" "output" (func $output (param i32 i32)))';
let user: User;

beforeAll(async () => {
  user = await User.withVault();
});

const run = (source, flags = []) => user.run(sandboxed(user, source, ["--quiet", ...flags]));

test("what _start returns is the status", async () => {
  expect(await run(guest(() => "(return (i32.const 7))"))).toEqual({ status: 7, stdout: "", stderr: "" });
  expect((await run(`(module ${MEMORY} ${START})`)).status).toBe(0);
});

test.each([
  ["function unseen.get", `(import "unseen" "get" (func)) ${MEMORY} ${START}`],
  ["function unseen.constructor", `(import "unseen" "constructor" (func)) ${MEMORY} ${START}`],
  ["wasi_snapshot_preview1.fd_write", `(import "wasi_snapshot_preview1" "fd_write" (func)) ${MEMORY} ${START}`],
  ["global unseen.length", `(import "unseen" "length" (global i32)) ${MEMORY} ${START}`],
  ["function env.?[2J", `(import "env" "\\1b[2J" (func)) ${MEMORY} ${START}`],
  ['no memory named "memory"', START],
  ['no function named "_start"', MEMORY],
])("a module is refused with: %s", async (message, fields) => {
  const { status, stderr } = await run(`(module ${fields})`);
  expect(stderr).toContain(message);
  expect(status).toBe(126);
});

test("what is not a module, or not for one, is refused", async () => {
  user.write("text.wasm", "(module)");
  user.write("cut.wasm", assemble(guest(() => "")).subarray(0, 30));
  for (const [args, status, message] of [
    [["--", "absent.wasm"], 127, "absent.wasm does not exist"],
    [["--", "text.wasm"], 126, "text.wasm is not a WebAssembly module"],
    [["--", "cut.wasm"], 126, "cut.wasm is not a valid module"],
    [["--", "cut.wasm", "more"], 2, "no arguments"],
    [["--publish", "3000", "--", "cut.wasm"], 2, "--publish does not apply"],
  ]) {
    const result = await user.run(["sandbox", "--backend", "wasm", ...args]);
    expect(result).toMatchObject({ status, stderr: expect.stringContaining(message) });
  }
});

test.each([
  ["the memory ends at 131072", guest(() => "(call $output (i32.const 131071) (i32.const 2))")],
  ["4294967295 bytes at 1,", guest(() => "(call $output (i32.const 1) (i32.const -1))")],
  ["64 bytes at 131009", guest((text) => `(drop (call $sign ${text("KEY")} ${text("")} (i32.const 131009)))`)],
  ["not the name of a key", guest((text) => `(drop (call $exists ${text("KEY\nGET KEY")}))`)],
  ["line 1 is not a method", guest((text) => show(text("GET file:///notes.txt")))],
  ["the limit is 16 MiB", guest(() => `(drop (memory.grow (i32.const 300))) ${show(`${OUT} (i32.const 16777217)`)}`)],
  ["Unreachable", guest(() => "unreachable")],
  ["from 0 to 255", guest(() => "(return (i32.const 256))")],
  ["call stack", `(module ${MEMORY} (func $again (export "_start") (call $again)))`],
  ["did not catch", `(module ${MEMORY} (tag $oops) (func (export "_start") (throw $oops)))`],
  ["too few arguments", `(module (import "unseen" "output" (func $f)) ${MEMORY} (func (export "_start") (call $f)))`],
  ["start section", `(module ${OUTPUT} ${MEMORY} ${START} (func $f (call $output ${OUT} ${OUT})) (start $f))`],
])("a guest is stopped with: %s", async (message, source) => {
  const { status, stdout } = await run(source, ["--json"]);
  expect(JSON.parse(stdout).error).toMatchObject({ code: "ERR_WASM_TRAP", message: expect.stringContaining(message) });
  expect(status).toBe(125);
});

test("a guest that keeps filling memory is killed", async () => {
  const fill = `(drop (memory.grow (i32.const 18000)))
    (memory.fill (i32.const 0) (i32.const 1) (i32.mul (memory.size) (i32.const 65536))) (loop $ever (br $ever))`;
  const { status, stderr } = await run(guest(() => fill));
  expect(stderr).toContain("more than 1 GiB of memory");
  expect(status).toBe(137);
});

test.each([
  ["SIGINT", 130],
  ["SIGTERM", 143],
  ["SIGKILL", 137],
])("%s ends a guest that loops for ever", async (signal, status) => {
  const spin = guest((text) => `(call $output ${text("spinning\n")}) (loop $ever (br $ever))`);
  const args = sandboxed(user, spin);
  const isRunning = () => Bun.spawnSync(["ps", "-Aww", "-o", "args"]).stdout.includes(`runtime -- ${args.at(-1)}`);
  await using child = user.spawn(args);
  await child.stdout.getReader().read();
  expect(isRunning()).toBe(true);
  child.kill(signal);
  expect(await child.exited).toBe(status);
  await until(() => !isRunning(), "the runtime to end");
});

test("a request's body is kept byte for byte, and any other text is read or refused in words", () => {
  const head = Buffer.from("PUT https://api.example.test/a\nAccept: */*\n\n");
  const keepsBody = fc.property(fc.uint8Array(), (body) => {
    expect(Buffer.from(parseRequest(Buffer.concat([head, body])).body)).toEqual(Buffer.from(body));
  });
  const piece = fc.constantFrom("\n", "\r", ":", " ", "\0", "a", "é", "__proto__", "Content-Length");
  const staysOnItsLine = fc.property(fc.array(piece), (pieces) => {
    let fields = [];
    try {
      fields = Object.entries(parseRequest(Buffer.from(`GET http://a/\n${pieces.join("")}`)).headers);
    } catch (error) {
      expect(error.code).toBe("ERR_WASM_TRAP");
    }
    expect(fields.flat(2).join("")).not.toMatch(/[\r\n\0]/);
  });
  for (const property of [keepsBody, staysOnItsLine]) fc.assert(property, { seed: 1, numRuns: 300 });
});
