import { writeSync } from "node:fs";
import { errorCode } from "../../base/errors.ts";
import type { HostEnvironment } from "../../os/process/environment.ts";
import { isTerminal } from "../../os/terminal/terminal.ts";

const STYLES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33 } as const;

export type Style = keyof typeof STYLES;
export type Cell = string | { readonly text: string; readonly style?: Style };

/** Results go to stdout, everything else to stderr. */
export class Output {
  readonly #env: HostEnvironment;

  constructor(
    env: HostEnvironment,
    readonly json: boolean,
  ) {
    this.#env = env;
  }

  /** Prints `data` under --json, and otherwise the lines that `text` gives. */
  result(data: unknown, text: () => string | readonly string[]): void {
    const lines = this.json ? [JSON.stringify(data, null, 2)] : [text()].flat();
    if (lines.length > 0) this.write(`${lines.join("\n")}\n`);
  }

  write(content: string | Uint8Array): void {
    writeFully(1, content);
  }

  /** Advice for a person. A program that asked for JSON does not get it. */
  note(message: string): void {
    if (!this.json) this.tell(message);
  }

  tell(message: string, style?: Style): void {
    writeFully(2, `${this.paint(style, inert(message), 2)}\n`);
  }

  warn(message: string): void {
    this.labelled("warning", "yellow", message);
  }

  labelled(label: string, style: Style, message: string): void {
    // A warning may come while a relay has the terminal in raw mode, where a line feed alone does not return.
    const end = isTerminal(2) ? "\r\n" : "\n";
    writeFully(2, `${this.paint(style, `${label}:`, 2)} ${message.split("\n").map(inert).join(`${end}  `)}${end}`);
  }

  paint(style: Style | undefined, text: string, fd = 1): string {
    const coloured = style && text !== "" && !this.#env.NO_COLOR && this.#env.TERM !== "dumb" && isTerminal(fd);
    return coloured ? `\x1b[${STYLES[style]}m${text}\x1b[0m` : text;
  }

  /** Aligned columns. One that is empty in every row is left out. */
  table(heads: readonly string[], rows: readonly (readonly Cell[])[]): string[] {
    if (rows.length === 0) return [];
    const body = rows.map((row) => row.map((cell) => (typeof cell === "string" ? { text: cell } : cell)));
    const all = [...(heads.length > 0 ? [heads.map((text) => ({ text, style: "dim" as const }))] : []), ...body];
    const columns = (all[0] ?? []).map((_, index) => index).filter((index) => body.some((row) => row[index]?.text));
    const widths = columns.map((index) => all.reduce((most, row) => Math.max(most, widthOf(row[index]?.text)), 0));
    return all.map((row) => {
      const cells = columns.map((index, at) => {
        const { text = "", style } = row[index] ?? {};
        return this.paint(style, inert(text)) + " ".repeat((widths[at] ?? 0) - widthOf(text));
      });
      return cells.join("  ").trimEnd();
    });
  }
}

/** Spells out control and direction characters, so that text from a file or a guest cannot drive the terminal. */
export function inert(text: string): string {
  return text.replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, (character) => {
    return character === "\t" ? " " : `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  });
}

export function count(number: number, noun: string, plural = `${noun}s`): string {
  return `${number} ${number === 1 ? noun : plural}`;
}

/** In the user's time zone. */
export function localTime(time: string | number): string {
  const date = new Date(time);
  return new Date(date.getTime() - date.getTimezoneOffset() * 60_000).toJSON()?.slice(0, 19).replace("T", " ") ?? "?";
}

function widthOf(text = ""): number {
  return Bun.stringWidth(inert(text));
}

/** Writes at once, so that nothing is lost when the process exits or is replaced. */
function writeFully(fd: number, content: string | Uint8Array): void {
  const bytes = typeof content === "string" ? Buffer.from(content) : content;
  for (let offset = 0; offset < bytes.length; ) {
    try {
      offset += writeSync(fd, bytes, offset);
    } catch (error) {
      if (errorCode(error) === "EAGAIN") Bun.sleepSync(2);
      else if (fd === 2) return;
      else throw error;
    }
  }
}
