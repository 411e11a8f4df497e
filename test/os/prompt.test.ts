import { expect, test } from "bun:test";
import fc from "fast-check";
import { HiddenLine } from "../../src/os/terminal/hidden-line.ts";
import { canary } from "../support/scratch.ts";
import { OnTerminal, withRunner } from "./support.ts";

function edit(chunks, maxBytes = 1000) {
  const line = new HiddenLine(maxBytes);
  for (const chunk of chunks) line.push(Buffer.from(chunk));
  return [line.state, line.value()?.expose().toString()];
}

test.each([
  ["backspace takes a whole character", "aé🔑\x7f\x08b\r", "entered", "ab"],
  ["backspace stops at the start", "\x7f\x7fa\n", "entered", "a"],
  ["Ctrl-U and Ctrl-W", "old\x15one two \x17three\r", "entered", "one three"],
  ["arrow keys and a lone Escape are dropped", "a\x1b[D\x1bOA\x1b[1;5Cb\x1bc\r", "entered", "abc"],
  ["spaces and tabs stay", " a\tb \r", "entered", " a\tb "],
  ["a marked paste waits for Enter", "\x1b[200~a\r\nb\r\x1b[201~", "editing", "a\nb"],
  ["an unmarked paste is one entry", "a\r\rb\r", "entered", "a\n\nb"],
  ["Ctrl-C", "a\x03\r", "interrupted", "a"],
  ["Ctrl-D with nothing typed", "\x04", "closed", ""],
])("editing: %s", (_, keys, state, value) => {
  expect(edit([keys])).toEqual([state, value]);
});

test("a pasted value survives any chunking", () => {
  const line = fc.string({ unit: "grapheme", minLength: 1 });
  const property = fc.property(fc.array(line, { minLength: 1, maxLength: 4 }), fc.nat(), (lines, cut) => {
    const keys = Buffer.from(`\x1b[200~${lines.join("\r\n")}\x1b[201~\r`);
    const at = cut % keys.length;
    expect(edit([keys.subarray(0, at), keys.subarray(at)], 10_000)).toEqual(["entered", lines.join("\n")]);
  });
  fc.assert(property, { seed: 1 });
});

test("an entry past the limit is refused, never cut", () => {
  expect(edit(["12345\r"], 5)).toEqual(["entered", "12345"]);
  for (const keys of ["123456\r", "12345\r\r\r6\r"]) expect(edit([keys], 5)).toEqual(["entered", undefined]);
});

/** Prompts under a shell, which then says whether the modes are as before and what input was left for it. */
function prompted(call) {
  const argv = withRunner(["terminal/prompt.ts"], `console.log("got", Buffer.from(${call}).toString("hex"))`);
  const script =
    'trap : INT; m=$(stty -g); "$@"; s=$?; [ $m = $(stty -g) ] && echo "restored $s"; read x; echo "left[$x]"; read x';
  return new OnTerminal(["sh", "-c", script, "sh", ...argv], { env: { ...process.env, TERM: "xterm" } });
}

const HIDDEN = '(await promptHidden("Value: ")).expose()';
const hex = (text) => Buffer.from(text).toString("hex");

test("a long multi-line paste is hidden, kept whole and never reaches the shell", async () => {
  const value = [canary(), "é".repeat(5000), "rm -rf important"].join("\n");
  using terminal = prompted(HIDDEN);
  await terminal.answer("Value: ", `\x1b[200~${value.replaceAll("\n", "\r")}\r\x1b[201~\r`);
  await terminal.shows("restored 0");
  expect(terminal.text).toContain(`${hex(value)}\r\n`);
  expect(terminal.text).not.toContain("canary");
  await terminal.answer("restored", "\r");
  await terminal.shows("left[]");
});

test("so is a paste on a terminal that does not mark them", async () => {
  using terminal = prompted(HIDDEN);
  await terminal.answer("Value: ", "one\rtwo\r");
  await terminal.answer(new RegExp(`${hex("one\ntwo")}\\s+restored 0`), "\r");
  await terminal.shows("left[]");
});

test("Ctrl-C at a hidden prompt restores the terminal and interrupts", async () => {
  using terminal = prompted(HIDDEN);
  await terminal.answer("Value: ", "abc\x03");
  await terminal.shows("restored 130");
  expect(terminal.text).not.toContain("got");
});

test("a visible prompt echoes, and takes only its own line", async () => {
  using terminal = prompted('await promptLine("Sure? ")');
  await terminal.answer("Sure? ", "yes\rnext\r");
  await terminal.shows("left[next]");
  expect(terminal.text).toMatch(new RegExp(`^yes.*got ${hex("yes")}\r`, "s"));
});

test("without a terminal, a prompt fails at once", async () => {
  const code = 'console.log(String(hasTerminal()), await promptHidden("x").catch((error) => error.code))';
  expect(await Bun.spawn(withRunner(["terminal/prompt.ts"], code), { detached: true }).stdout.text()).toBe(
    "false ERR_NO_TERMINAL\n",
  );
});
