import { constants, openSync, readSync, writeSync } from "node:fs";
import type { SecretValue } from "../../base/crypto/secret-value.ts";
import { errorCode, UnseenError } from "../../base/errors.ts";
import { MAX_VALUE_BYTES } from "../../base/limits.ts";
import { close } from "../descriptors.ts";
import { onSignals, sendSignal } from "../process/signals.ts";
import { isReadable } from "../streams.ts";
import { HiddenLine } from "./hidden-line.ts";
import { rawModes, readModes, terminalSize, withOutputProcessing, writeModes } from "./terminal.ts";

const MARK_PASTES = "\x1b[?2004h";
const UNMARK_PASTES = "\x1b[?2004l";
/** Input that follows an Enter this closely is the rest of a paste, which must not reach the user's shell. */
const PASTE_GAP_MS = 60;
const POLL_MS = 10;
/** The other screen, with no cursor and no wrapping. */
const ENTER_SCREEN = "\x1b[?1049h\x1b[?25l\x1b[?7l";
const LEAVE_SCREEN = "\x1b[?7h\x1b[?25h\x1b[?1049l";
const INTERRUPT = "\x03";
// biome-ignore lint/suspicious/noControlCharactersInRegex: an arrow key sends an escape sequence
const KEY = /\x1b[[O][\d;]*[@-~]|./gsu;

export function hasTerminal(): boolean {
  try {
    close(openTerminal());
    return true;
  } catch {
    return false;
  }
}

/** Shows `label` as it is and reads an entry without echo. Ctrl-C ends the process, as it would any other. */
export async function promptHidden(label: string): Promise<SecretValue> {
  using line = new HiddenLine(MAX_VALUE_BYTES);
  const signal = await readHidden(label, line);
  // The terminal is restored by now, so the signal can have its usual effect.
  if (signal) sendSignal(process.pid, signal);
  else if (line.state === "interrupted") sendSignal(0, "SIGINT");
  if (signal || line.state !== "entered") throw cancelled();
  const value = line.value();
  if (value) return value;
  throw new UnseenError("ERR_VALUE_TOO_LARGE", `the entry is longer than the limit of ${MAX_VALUE_BYTES} bytes`);
}

/** Shows `label` as it is and reads a line, which the terminal echoes and edits. */
export async function promptLine(label: string): Promise<string> {
  using cleanup = new DisposableStack();
  const fd = cleanup.adopt(openTerminal(), close);
  writeSync(fd, label);
  let line = Buffer.alloc(0);
  while (!line.includes("\n") && !line.includes("\r")) {
    const chunk = readWaiting(fd);
    if (chunk?.length === 0) throw cancelled();
    if (chunk) line = Buffer.concat([line, chunk]);
    else await Bun.sleep(POLL_MS);
  }
  return line.toString().replace(/[\r\n].*/s, "");
}

/** Enter takes the default. */
export async function confirm(question: string, byDefault: boolean): Promise<boolean> {
  const answer = (await promptLine(`${question} ${byDefault ? "[Y/n]" : "[y/N]"} `)).trim();
  return answer === "" ? byDefault : /^y(?:es)?$/i.test(answer);
}

/** The whole terminal, drawn afresh at each change and read key by key. Disposing it brings back what was there. */
export interface Screen extends Disposable {
  size(): { rows: number; columns: number };
  draw(lines: readonly string[]): void;
  /** A character or an escape sequence, or the empty string after a change of size. Ctrl-C cancels. */
  key(): Promise<string>;
}

export function openScreen(): Screen {
  using cleanup = new DisposableStack();
  const fd = cleanup.adopt(openTerminal(), close);
  const modes = readModes(fd);
  if (!modes) throw cancelled();
  const keys: string[] = [];
  cleanup.use(
    onSignals(["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGWINCH"], (signal) =>
      keys.push(signal === "SIGWINCH" ? "" : INTERRUPT),
    ),
  );
  writeModes(fd, rawModes(modes));
  cleanup.defer(() => {
    if (readModes(fd)) writeWaiting(fd, LEAVE_SCREEN);
    writeModes(fd, modes);
  });
  writeWaiting(fd, ENTER_SCREEN);
  const owned = cleanup.move();
  return {
    size: () => terminalSize(fd),
    draw: (lines) => writeWaiting(fd, `\x1b[H${lines.join("\x1b[K\r\n")}\x1b[K\x1b[J`),
    async key() {
      while (keys.length === 0) {
        const chunk = readWaiting(fd);
        if (chunk) keys.push(...(chunk.toString().match(KEY) ?? [INTERRUPT]));
        else if (!isReadable(fd, 1)) await Bun.sleep(POLL_MS);
      }
      const key = keys.shift() as string;
      if (key === INTERRUPT) throw cancelled();
      return key;
    },
    [Symbol.dispose]: () => owned.dispose(),
  };
}

/** The terminal does not block, and takes only so much at once. */
function writeWaiting(fd: number, text: string): void {
  for (let rest = Buffer.from(text); rest.length > 0; ) {
    try {
      rest = rest.subarray(writeSync(fd, rest));
    } catch (error) {
      if (errorCode(error) !== "EAGAIN") throw error;
      Bun.sleepSync(2);
    }
  }
}

/** Returns the signal that cut the entry short, if one did. */
async function readHidden(label: string, line: HiddenLine): Promise<NodeJS.Signals | undefined> {
  using cleanup = new DisposableStack();
  const fd = cleanup.adopt(openTerminal(), close);
  const modes = readModes(fd);
  if (!modes) throw cancelled();
  let received: NodeJS.Signals | undefined;
  cleanup.use(
    onSignals(["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"], (signal) => {
      received = signal;
    }),
  );
  writeModes(fd, withOutputProcessing(rawModes(modes), true));
  cleanup.defer(() => {
    if (readModes(fd)) writeSync(fd, `${marks(UNMARK_PASTES)}\n`);
    writeModes(fd, modes);
  });
  writeSync(fd, marks(MARK_PASTES) + label);

  let lastInput = 0;
  while (!received) {
    const chunk = readWaiting(fd);
    if (chunk?.length === 0) break;
    if (chunk) {
      line.push(chunk);
      chunk.fill(0);
      lastInput = performance.now();
    } else if (line.state !== "editing" && performance.now() - lastInput > PASTE_GAP_MS) break;
    else if (!isReadable(fd, 1)) await Bun.sleep(POLL_MS);
  }
  return received;
}

function marks(sequence: string): string {
  return process.env.TERM === "dumb" ? "" : sequence;
}

/** Undefined when nothing waits, and empty at the end. Prompts poll, since macOS has no events for /dev/tty. */
function readWaiting(fd: number): Buffer | undefined {
  const chunk = Buffer.alloc(4096);
  try {
    return chunk.subarray(0, readSync(fd, chunk));
  } catch (error) {
    return errorCode(error) === "EAGAIN" ? undefined : chunk.subarray(0, 0);
  }
}

function openTerminal(): number {
  try {
    return openSync("/dev/tty", constants.O_RDWR | constants.O_NONBLOCK);
  } catch {
    throw new UnseenError("ERR_NO_TERMINAL", "there is no terminal to ask on", "run the command in a terminal");
  }
}

function cancelled(): UnseenError {
  return new UnseenError("ERR_CANCELLED", "cancelled at the prompt");
}
