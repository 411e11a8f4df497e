import { expect, test } from "bun:test";
import { randomBytes } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { planWiring } from "../../src/os/process/connections.ts";
import { gone, stateOf, withRunner } from "./support.ts";
import { folder, KEY, shell, start } from "./wrapper.ts";

test("a guest never gets our terminal or our files, and a plain run gets all that needs no redacting", () => {
  const kinds = ["terminal", "stream", "file"];
  for (const stdin of kinds) {
    for (const stdout of kinds) {
      const around = { stdin, stdout, stderr: "terminal", sameOutput: stdout === "terminal" };
      const walled = planWiring(around, { redact: false, redactTerminal: false, walled: true });
      expect(walled.stdin === "direct").toBe(stdin === "stream");
      expect([walled.stdout, walled.stderr]).toEqual([stdout === "terminal" ? "relay" : "pipe", "relay"]);
      const plain = planWiring(around, { redact: true, redactTerminal: false, walled: false });
      expect(plain).toEqual({ stdin: "direct", stdout: stdout === "terminal" ? "direct" : "pipe", stderr: "direct" });
    }
  }
});

test("both streams are redacted and kept apart, through /dev/stdout too", async () => {
  const script = 'printenv KEY >/dev/stdout; echo "e $KEY" >/dev/stderr; exit 9';
  const result = await shell('$RUN -- sh -c "$SCRIPT"', script);
  expect(result).toMatchObject({ status: 9, stdout: "[REDACTED:KEY]\n" });
  expect(result.stderr).toStartWith("e [REDACTED:KEY]\n");
  expect((await shell("$RUN --no-redact -- printenv KEY")).stdout).toBe(`${KEY}\n`);
});

test("a value in two slow writes is masked", async () => {
  const script = `printf %s ${KEY.slice(0, 9)}; sleep 0.2; echo ${KEY.slice(9)}`;
  expect((await shell('$RUN -- sh -c "$SCRIPT"', script)).stdout).toBe("[REDACTED:KEY]\n");
});

test("half a value from a child that was killed is dropped", async () => {
  const result = await shell('$RUN -- sh -c "$SCRIPT"', `printf '1 %s' ${KEY.slice(0, 20)}; kill -KILL $$`);
  expect(result).toMatchObject({ stdout: "1 ", status: 137 });
});

test("lines keep their order when both streams go to one file", async () => {
  const script = "for i in $(seq 1 2 2000); do echo $i; echo $((i + 1)) >&2; done";
  expect((await shell('$RUN -- sh -c "$SCRIPT" >both 2>&1 && seq 2000 | cmp - both', script)).status).toBe(0);
});

test.each(["RUN", "WALLED"])("%s: binary data passes unchanged, past a slow reader", async (wrapper) => {
  writeFileSync(join(folder, "random"), randomBytes(3_000_000));
  expect((await shell(`$${wrapper} -- cat <random | (sleep 0.3; cmp - random)`)).status).toBe(0);
});

test("what an exited child left in the pipe waits for a reader, however slow", async () => {
  expect((await shell("$RUN -- head -c 150000 /dev/zero | (sleep 1.5; wc -c)")).stdout).toBe("150000\n");
});

test("a child cannot run far ahead of its reader", async () => {
  const script = "head -c 50000000 /dev/zero; touch finished";
  const result = await shell('$RUN -- sh -c "$SCRIPT" | (head -c 1 >/dev/null; sleep 0.7; ls finished; wc -c)', script);
  expect(result.stdout).toBe("49999999\n");
});

test("a non-blocking stdout works, and no flag of our stdio changes", async () => {
  writeFileSync(join(folder, "flag.js"), withRunner(["descriptors.ts"], "setNonBlocking(1)")[2]);
  const check = (name) => `p=$BASHPID; grep -h flags /proc/$p/fdinfo/[01] | tee ${name} >/dev/null`;
  const line = (prepare) =>
    `true | (${prepare}; ${check("before")}; $RUN -- head -c 5000000 /dev/zero; ${check("after")}) | (sleep 0.3; wc -c); cmp before after && tail -1 after`;
  expect((await shell(line(":"))).stdout).toBe("5000000\nflags:\t01\n");
  expect((await shell(line(`${process.execPath} flag.js`))).stdout).toBe("5000000\nflags:\t04001\n");
});

test("a prompt without a newline is passed on at once", async () => {
  const { child, output } = start("RUN", 'printf "Name? "; read name; echo "hello $name"');
  await output.has("Name? ");
  child.stdin.write("you\n");
  child.stdin.end();
  expect(await output.done).toBe("Name? hello you\n");
});

test("a closed reader ends the tree quietly, as SIGPIPE would", async () => {
  const script = '(trap "" PIPE; exec sleep 600) & echo $!; exec yes';
  const result = await shell('$RUN -- sh -c "$SCRIPT" | head -1; exit ${PIPESTATUS[0]}', script);
  expect(result).toMatchObject({ status: 141, stderr: "" });
  await gone(Number(result.stdout));
});

test("a closed reader also ends a child that ignores SIGPIPE", async () => {
  const script = 'trap "" PIPE; while :; do echo y; sleep 0.02; done 2>/dev/null';
  expect((await shell('$RUN -- sh -c "$SCRIPT" | head -1; exit ${PIPESTATUS[0]}', script)).status).toBe(143);
});

test("output that cannot be written is an error, not a silent loss", async () => {
  const result = await shell("$RUN -- echo 1 >/dev/full");
  expect(result.status).toBe(125);
  expect(result.stderr).toContain("ENOSPC");
});

test("a grandchild that holds the pipe does not hang us, and is left running", async () => {
  const result = await shell('$RUN -- sh -c "$SCRIPT"', "sleep 600 & echo $!");
  const pid = Number(result.stdout);
  expect([result.status, stateOf(pid)]).toEqual([0, "S"]);
  process.kill(pid);
});

test.each(["", "--no-redact"])("descriptor 3 and process substitution reach the child %s", async (flag) => {
  expect((await shell(`$RUN ${flag} -- sh -c 'cat $0 - <&3' <(echo 1) 3<<<2`)).stdout).toBe("1\n2\n");
});

test("a guest cannot write to a file that was given as its input, nor use our other descriptors", async () => {
  const script = "echo changed >/proc/self/fd/0; echo leaked >&3";
  const line = (wrapper) => `echo kept >input; $${wrapper} -- sh -c "$SCRIPT" <input 3>extra; cat input extra`;
  expect((await shell(line("WALLED"), script)).stdout).toBe("kept\n");
  expect((await shell(line("RUN"), script)).stdout).toBe("changed\nleaked\n");
});
