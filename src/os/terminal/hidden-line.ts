import { SecretValue } from "../../base/crypto/secret-value.ts";

const KEY = { interrupt: 3, endOfFile: 4, backspace: 8, tab: 9, lineFeed: 10, enter: 13, kill: 21, word: 23 };
const ESCAPE = 0x1b;
const QUIT = 0x1c;
const SPACE = 0x20;
const DELETE = 0x7f;
const PASTE_START = "[200~";
const PASTE_END = "[201~";
const MAX_SEQUENCE = 32;

/** Edits one entry from a raw terminal's bytes. A paste may span lines; only a typed Enter ends the entry. */
export class HiddenLine implements Disposable {
  /** After `entered`, more input continues the entry: it was a paste that the terminal did not mark. */
  state: "editing" | "entered" | "interrupted" | "closed" = "editing";
  /** Whether input was dropped for want of room. */
  overflowed = false;
  readonly #bytes: Buffer;
  #length = 0;
  #pasting = false;
  #afterReturn = false;
  /** What has followed an ESC so far. */
  #sequence: string | undefined;

  constructor(private readonly maxBytes: number) {
    // The Enter after a pasted final newline needs room too.
    this.#bytes = Buffer.alloc(maxBytes + 2);
  }

  push(input: Uint8Array): void {
    for (const byte of input) {
      if (this.state === "interrupted" || this.state === "closed") return;
      if (byte === ESCAPE) this.#sequence = "";
      else if (!this.#continuesSequence(byte)) this.#key(byte);
      this.#afterReturn = byte === KEY.enter;
    }
  }

  /** The entry without its final newlines, or undefined if it is too long. */
  value(): SecretValue | undefined {
    let end = this.#length;
    while (this.#bytes[end - 1] === KEY.lineFeed) end--;
    return this.overflowed || end > this.maxBytes ? undefined : SecretValue.copy(this.#bytes.subarray(0, end));
  }

  [Symbol.dispose](): void {
    this.#bytes.fill(0);
  }

  /** Swallows the sequences of arrow keys and the like, and notes those that mark a paste. */
  #continuesSequence(byte: number): boolean {
    if (this.#sequence === undefined) return false;
    const sequence = this.#sequence + String.fromCharCode(byte);
    const opens = sequence === "[" || sequence === "O";
    const belongs = opens || (sequence.length > 1 && sequence.length < MAX_SEQUENCE && byte >= SPACE);
    this.#sequence = opens || (belongs && byte < 0x40) ? sequence : undefined;
    if (sequence === PASTE_START || sequence === PASTE_END) this.#pasting = sequence === PASTE_START;
    return belongs;
  }

  #key(byte: number): void {
    if (byte === KEY.lineFeed && this.#afterReturn) return;
    this.state = "editing";
    if (byte === KEY.enter || byte === KEY.lineFeed) {
      this.#append(KEY.lineFeed);
      if (!this.#pasting) this.state = "entered";
    } else if (byte === KEY.interrupt || byte === QUIT) this.state = "interrupted";
    else if (byte === KEY.endOfFile) this.state = this.#length === 0 ? "closed" : "entered";
    else if (byte === DELETE || byte === KEY.backspace) this.#eraseCharacter();
    else if (byte === KEY.word) this.#eraseWord();
    else if (byte === KEY.kill) [this.#length, this.overflowed] = [0, false];
    else if (byte >= SPACE || byte === KEY.tab) this.#append(byte);
  }

  #append(byte: number): void {
    if (this.#length < this.#bytes.length) this.#bytes[this.#length++] = byte;
    else this.overflowed = true;
  }

  #eraseCharacter(): void {
    this.#eraseWhile((byte) => (byte & 0xc0) === 0x80);
    this.#length = Math.max(0, this.#length - 1);
  }

  #eraseWord(): void {
    this.#eraseWhile((byte) => byte <= SPACE);
    this.#eraseWhile((byte) => byte > SPACE);
  }

  #eraseWhile(matches: (byte: number) => boolean): void {
    while (this.#length > 0 && matches(this.#bytes.readUInt8(this.#length - 1))) this.#length--;
  }
}
