import { describe, expect, test } from "bun:test";
import { join } from "node:path";
import { canary, scratch, tool, until } from "../support/scratch.ts";
import { gone, OnTerminal, pidOf, stateOf } from "./support.ts";
import { env, folder, KEY } from "./wrapper.ts";

const WHICH_TERMINAL = "stat -c 'device %d:%i' -";
const REPORT = 's=$?; [ $modes = $(stty -g) ] && echo "restored $s"';

/** Types a line into an interactive shell. After it the shell says "restored STATUS" if the modes are as before. */
async function typeLine(line, script = "") {
  const options = { cwd: folder, env: { ...env, PS1: "shell> ", SCRIPT: script, REPORT, HISTFILE: "/dev/null" } };
  const terminal = new OnTerminal(["bash", "--norc", "--noediting", "-i"], options);
  await terminal.answer("shell> ", `modes=$(stty -g); ${line}; eval "$REPORT"\r`);
  return terminal;
}

const through = (wrapper, script, after = "") => typeLine(`$${wrapper} -- sh -c "$SCRIPT" ${after}`, script);

test("without --redact a terminal is the child's own, while a redirected stream is redacted", async () => {
  using terminal = await typeLine(
    'tty; $RUN -- sh -c "$SCRIPT" 2>log; head -1 log',
    'tty; echo "$KEY"; echo "$KEY" >&2',
  );
  await terminal.shows(new RegExp(`(/dev/pts/\\d+)\\s+\\1\\s+${KEY}\\s+\\[REDACTED:KEY]`));
});

describe.each(["RELAY", "WALLED"])("%s", (wrapper) => {
  test("the child has a terminal that is not ours, of our size, and redacted", async () => {
    using terminal = await typeLine(
      `${WHICH_TERMINAL}; $${wrapper} -- sh -c "$SCRIPT"`,
      `${WHICH_TERMINAL}; stty size; echo "$KEY" >/dev/tty; exit 3`,
    );
    await terminal.shows("restored 3");
    expect(terminal.text).toContain("\r\n17 91\r\n[REDACTED:KEY]\r\n");
    expect(new Set(terminal.text.match(/device \d+:\d+/g)).size).toBe(2);
  });

  test("a resize reaches the child", async () => {
    using terminal = await through(wrapper, "trap 'stty size' WINCH; echo ready; while :; do sleep 0.05; done");
    await terminal.shows("ready");
    terminal.terminal.resize(120, 40);
    await terminal.shows("40 120");
  });

  test("Ctrl-C interrupts, and the terminal is restored", async () => {
    using terminal = await through(wrapper, "echo ready; exec sleep 600");
    await terminal.answer("ready", "\x03");
    await terminal.shows("restored 130");
  });

  test("a raw child gets every key as it is, and the terminal is restored though the child is killed", async () => {
    using terminal = await through(wrapper, "stty raw -echo; echo ready; head -c 5 | od -An -tx1; kill -KILL $$");
    await terminal.answer("ready", "\x03\r\x13\x04a");
    await terminal.shows(/03 0d 13 04 61.*restored 137/s);
  });
});

describe.each([
  ["RUN", "| cat"],
  ["RELAY", ""],
  ["WALLED", ""],
  ["WALLED", "| cat"],
])("%s %s", (wrapper, after) => {
  test("Ctrl-Z stops the child and fg continues it", async () => {
    const script = `echo ready; read line; echo "got $line" # ${canary()}`;
    using terminal = await through(wrapper, script, after);
    const pid = await pidOf(script);
    await terminal.answer("ready", "\x1a");
    await terminal.shows(/Stopped.*restored 148/s);
    await until(() => stateOf(pid) === "T");
    await terminal.answer("shell> ", 'fg; eval "$REPORT"\r');
    await until(() => stateOf(pid) !== "T");
    terminal.terminal.write("more\r");
    await terminal.shows(/got more.*restored 0/s);
  });
});

test("keys that could begin a value are echoed without waiting for the next", async () => {
  using terminal = await through("RELAY", "echo ready; cat");
  await terminal.answer("ready\r\n", KEY[0]);
  for (let typed = 1; typed < 12; typed++) {
    await terminal.shows(KEY.slice(0, typed));
    terminal.terminal.write(KEY[typed]);
  }
});

test("a long paste arrives whole", async () => {
  using terminal = await through("RELAY", "stty raw -echo; echo ready; head -c 200000 | wc -c");
  await terminal.answer("ready", "x".repeat(200_000));
  await terminal.shows(/200000.*restored 0/s);
});

test("in a pipeline, a guest reads lines, hides a password and sees Ctrl-D", async () => {
  const script =
    'echo one?; read a; stty -echo; sleep 0.5; echo two?; read b; stty echo; echo "$a $b" | tr a-z A-Z; cat';
  using terminal = await through("WALLED", script, "| cat");
  await terminal.answer("one?\r\n", "shown\r");
  await terminal.shows("two?");
  expect(terminal.text).toBe("shown\r\ntwo?\r\n");
  await terminal.answer("two?", "hidden\r");
  await terminal.shows("SHOWN HIDDEN");
  expect(terminal.text).not.toContain("hidden");
  await Bun.sleep(300);
  terminal.terminal.write("\x04");
  await terminal.shows("restored 0");
});

test("a guest with piped input can still ask on its terminal", async () => {
  using terminal = await typeLine('echo piped | $WALLED -- sh -c "$SCRIPT"', 'cat; read a </dev/tty; echo "got $a"');
  await terminal.answer("piped\r\n", "typed\r");
  await terminal.shows(/got typed\r\n.*restored 0/s);
});

test("a guest that has closed its terminal can open it again", async () => {
  using terminal = await through("WALLED", "exec </dev/null >&0 2>&0; sleep 0.2; echo back >/dev/tty");
  await terminal.shows(/back\r\n.*restored 0/s);
});

test("a relay in the background runs on, and leaves the terminal alone", async () => {
  using terminal = await typeLine('$WALLED -- sh -c "$SCRIPT" & wait $!', "echo working; exit 4");
  await terminal.shows(/working.*restored 4/s);
});

test("closing the terminal ends the child", async () => {
  using terminal = await through("RELAY", 'echo "pid $$."; exec sleep 600');
  await terminal.shows(/pid \d+\./);
  terminal.terminal.close();
  await gone(Number(/pid (\d+)/.exec(terminal.text)[1]));
});

test("a full-screen program works in tmux, with the value masked on its screen", async () => {
  const socket = join(scratch(), "tmux");
  const tmux = (...args) =>
    String(Bun.spawnSync([tool("tmux"), "-S", socket, "-f", "/dev/null", ...args], { cwd: folder, env }).stdout);
  const screenHas = (pattern) => until(() => pattern.test(tmux("capture-pane", "-p")), `${pattern} on the screen`);
  await Bun.write(join(folder, "page"), Array.from({ length: 99 }, (_, index) => `row ${index + 1} ${KEY}\n`).join(""));
  tmux("new", "-d", "-x", "80", "-y", "10", "sh", "-c", `$RELAY -- ${tool("less")} page; echo "left $?"; read line`);
  try {
    await screenHas(/row 9 \[REDACTED:KEY]\npage/);
    tmux("resize-window", "-y", "20");
    await screenHas(/row 19 /);
    tmux("send", "G");
    await screenHas(/row 99 \[REDACTED:KEY]\n\(END\)/);
    expect(tmux("capture-pane", "-p")).not.toContain(KEY.slice(3, 12));
    tmux("send", "q");
    await screenHas(/left 0/);
  } finally {
    tmux("kill-server");
  }
});
