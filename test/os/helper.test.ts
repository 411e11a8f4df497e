import { expect, test } from "bun:test";
import { fstatSync, mkdirSync, readFileSync, readSync, symlinkSync, writeFileSync, writeSync } from "node:fs";
import { join } from "node:path";
import * as descriptors from "../../src/os/descriptors.ts";
import { findProgram, runHelper, startHelper } from "../../src/os/process/helper.ts";
import { scratch } from "../support/scratch.ts";
import { gone, PATH } from "./support.ts";

const { acceptUnix, close, connectUnix, listenUnix, pipe, receiveDescriptors, sendDescriptors, socketPair } =
  descriptors;

const sh = (script, options) => runHelper(["sh", "-c", script], { env: { PATH }, timeoutMs: 50_000, ...options });

test("a helper is never taken from a folder that an agent can write", () => {
  const [project, modules, links, system] = [scratch(), join(scratch(), "node_modules/.bin"), scratch(), scratch()];
  mkdirSync(modules, { recursive: true });
  for (const folder of [project, modules, system]) writeFileSync(join(folder, "op"), "", { mode: 0o755 });
  symlinkSync(join(project, "op"), join(links, "op"));
  const env = { PATH: ["", ".", `../../../../../../../../..${project}`, modules, project, links, system].join(":") };
  expect(findProgram("op", env, [project])).toBe(join(system, "op"));
  expect(findProgram("op", env)).toBe(join(project, "op"));
  expect(findProgram("absent", env)).toBeUndefined();
});

test("a helper gets its input and only its own variables, away from the current folder", async () => {
  const result = await sh('cat; echo "$HOME$A $PWD" >&2; exit 2', { input: "in", env: { PATH, A: "a", B: undefined } });
  expect(result).toEqual({ status: 2, stdout: Buffer.from("in"), stderr: "a /\n" });
});

test("a helper leads its own session unless asked not to", async () => {
  const sessionOf = (stat) => String(stat).split(") ")[1].split(" ")[3];
  const ours = sessionOf(readFileSync("/proc/self/stat"));
  expect(sessionOf((await sh("cat /proc/self/stat")).stdout)).not.toBe(ours);
  expect(sessionOf((await sh("cat /proc/self/stat", { session: false })).stdout)).toBe(ours);
});

test("a helper that hangs or floods is killed", async () => {
  expect(await sh("sleep 600", { timeoutMs: 50 }).catch((error) => error.code)).toBe("ERR_HELPER_TIMEOUT");
  const cwd = scratch();
  const flood = sh("sleep 600 & echo $! >pid; yes", { cwd, maxBytes: 1000 });
  expect(await flood.catch((error) => error.code)).toBe("ERR_HELPER_OUTPUT");
  await gone(Number(readFileSync(join(cwd, "pid"), "utf8")));
});

test("a daemon that a helper leaves behind does not hold up its answer", async () => {
  const { stdout } = await sh("sleep 600 & echo $!");
  expect(process.kill(Number(String(stdout)))).toBe(true);
});

test("a long-lived helper gets extra descriptors in order", async () => {
  const [first, second] = [pipe(), pipe()];
  const passed = [undefined, undefined, undefined, second.write, first.write];
  const helper = startHelper(["sh", "-c", "printf 3 >&3; printf 4 >&4; echo oops >&2"], {
    env: {},
    descriptors: passed,
  });
  expect([await helper.exited, await helper.stderr]).toEqual([0, "oops\n"]);
  close(first.write, second.write);
  expect([readFileSync(second.read, "utf8"), readFileSync(first.read, "utf8")]).toEqual(["3", "4"]);
  close(first.read, second.read);
});

test("descriptors cross a socket pair and a named socket, one message at a time", () => {
  const path = join(scratch(), "socket");
  const listener = listenUnix(path);
  for (const [near, far] of [socketPair(), [connectUnix(path), acceptUnix(listener)]]) {
    const { read, write } = pipe();
    expect(() => receiveDescriptors(far)).toThrow("EAGAIN");
    sendDescriptors(near, [write]);
    sendDescriptors(near, [read, listener, read]);
    const [[writeCopy], others] = [receiveDescriptors(far), receiveDescriptors(far)];
    expect(others.map((fd) => fstatSync(fd).isFIFO())).toEqual([true, false, true]);
    expect(others.some(descriptors.survivesExec)).toBe(false);
    writeSync(writeCopy, "abc");
    expect(readSync(read, Buffer.alloc(9))).toBe(3);
    close(near, read, write, writeCopy, ...others);
    expect(receiveDescriptors(far)).toEqual([]);
    close(far);
  }
  close(listener);
  expect(() => connectUnix(`/${"x".repeat(200)}`)).toThrow("longer than");
});
