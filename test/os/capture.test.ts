import { expect, test } from "bun:test";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { canary, scratch } from "../support/scratch.ts";
import { capture, gone } from "./support.ts";

/** Options that cancel a run once its output holds `word`. */
function cancelAt(word) {
  const controller = new AbortController();
  let seen = "";
  const onOutput = (_, bytes) => {
    seen += bytes;
    if (seen.includes(word)) controller.abort();
  };
  return { signal: controller.signal, onOutput };
}

test("both streams are redacted, in the result and in progress reports", async () => {
  const secret = canary();
  let reported = "";
  const onOutput = (name, bytes) => {
    reported += `${name}:${bytes}`;
  };
  const result = await capture('echo "a $KEY" >/dev/stdout; echo "b $KEY" >/dev/stderr; exit 3', { secret, onOutput });
  expect(result).toMatchObject({ status: 3, stdout: "a [REDACTED:KEY]\n", stderr: "b [REDACTED:KEY]\n" });
  expect(result).toMatchObject({ redacted: ["KEY"], truncated: [], timedOut: false });
  expect(reported).toContain("stderr:b [REDACTED:KEY]");
  expect(reported).not.toContain(secret);
});

test("stdin is /dev/null unless there is input, which need not be read", async () => {
  expect((await capture("readlink /proc/self/fd/0")).stdout).toBe("/dev/null\n");
  const input = Buffer.alloc(3_000_000, "0");
  expect((await capture("cat", { input })).bytes.equals(input)).toBe(true);
  expect((await capture("head -c 1", { input })).stdout).toBe("0");
});

test("a value that straddles the cap does not leak in part, wherever the cap falls", async () => {
  const secret = canary();
  for (let maxBytes = 5; maxBytes < 5 + secret.length; maxBytes += 3) {
    const result = await capture('echo "0123 $KEY"', { secret, maxBytes });
    expect(result).toMatchObject({ stdout: "0123 ", truncated: ["stdout"] });
  }
  const unguarded = await capture(`echo "0123 ${secret}"`, { maxBytes: 20 });
  expect(unguarded.stdout).toStartWith(`0123 ${secret.slice(0, 8)}`);
});

test("a command runs on past the cap, and output of exactly the cap is whole", async () => {
  const result = await capture("head -c 20000000 /dev/zero; printf 12345 >&2; exit 4", { maxBytes: 5 });
  expect(result).toMatchObject({ status: 4, stdout: "\0".repeat(5), stderr: "12345", truncated: ["stdout"] });
});

test("replacements that are longer than the value do not pass the cap", async () => {
  const result = await capture("for i in 1 2 3 4; do echo $KEY; done", { secret: "zq8#xk1", maxBytes: 40 });
  expect(result.bytes.length).toBe(40);
  expect(result.truncated).toEqual(["stdout"]);
});

test("half a value is dropped when the command is killed, and is ordinary text when it ends by itself", async () => {
  const secret = canary();
  const half = `printf '1 %s' ${secret.slice(0, 25)}`;
  expect((await capture(`${half}; kill -KILL $$`, { secret })).stdout).toBe("1 ");
  expect((await capture(`sleep 60 & trap 'exit 0' TERM; ${half}; wait`, { secret, ...cancelAt("1 ") })).stdout).toBe(
    "1 ",
  );
  expect((await capture(half, { secret })).stdout).toBe(`1 ${secret.slice(0, 25)}`);
});

test("a timeout ends the command with TERM", async () => {
  expect(await capture(["sleep", "60"], { timeoutMs: 50 })).toMatchObject({ status: 143, timedOut: true });
});

test("cancelling sends TERM to the whole tree, and waits for its clean-up", async () => {
  const worker = `sleep 60 & trap "sleep 0.8; echo tidied; exit" TERM; echo ready; wait`;
  const result = await capture(`setsid sh -c '${worker}' & wait`, cancelAt("ready"));
  expect(result).toMatchObject({ status: 143, stdout: "ready\ntidied\n", timedOut: false });
});

test("what ignores TERM is killed, though it left the session and lost its parent", async () => {
  const result = await capture(`setsid sh -c 'trap "" TERM; echo $$ ready; exec sleep 600' & wait`, cancelAt("ready"));
  expect(await gone(Number.parseInt(result.stdout, 10))).toBe(true);
});

test("a run that is cancelled beforehand never starts", async () => {
  const file = join(scratch(), "ran");
  const error = await capture(["touch", file], { signal: AbortSignal.abort() }).catch((error) => error);
  expect(error.code).toBe("ERR_CANCELLED");
  expect(existsSync(file)).toBe(false);
});

test.each(["sleep 600", "yes >&2", "while sleep 0.01; do echo >&2; done"])(
  "a grandchild that holds the pipes (%s) neither hangs the run nor outlives it",
  async (grandchild) => {
    const result = await capture(`(${grandchild}) & echo $!`, { maxBytes: 100 });
    expect(result).toMatchObject({ status: 0, timedOut: false });
    expect(await gone(Number(result.stdout))).toBe(true);
  },
);

test("runs overlap", async () => {
  const cwd = scratch();
  const script = (index) =>
    `touch ${index}; until [ $(ls | wc -l) = 16 ]; do sleep 0.05; done; echo ${index}; exit ${index}`;
  const results = await Promise.all(Array.from({ length: 16 }, (_, index) => capture(script(index), { cwd })));
  expect(results.map(({ status, stdout }) => [status, stdout])).toEqual(
    results.map((_, index) => [index, `${index}\n`]),
  );
});
