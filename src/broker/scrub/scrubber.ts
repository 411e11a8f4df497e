import { SecretValue } from "../../base/crypto/secret-value.ts";
import type { Field } from "../../base/net/fields.ts";
import { type Filter, filterWhole, join, NOTHING, view } from "../../base/net/filter.ts";
import { Redactor, type RedactStream } from "../../base/redact/redactor.ts";
import { protocolOf } from "../../protocols/kinds.ts";
import type { Credential, Scrubbing, Spelling } from "../../protocols/protocol.ts";

/** No encoding that the redactor knows takes more bytes than this for one byte of a value. */
const WIDEST_ENCODING = 12;
const MIN_REACH = 1024;
const MAX_LAG = 8192;

/** Turns every value that the broker has held back into its placeholder. It never forgets one. */
export class Scrubber implements Scrubbing, Disposable {
  readonly #redactor = new Redactor([]);
  #reach = MIN_REACH;

  /** At least the length of the longest text that can be a match. */
  get reach(): number {
    return this.#reach;
  }

  learn(credentials: readonly Credential[]): void {
    for (const credential of credentials) {
      const { key, value, placeholder, bindings } = credential;
      const alone: readonly Spelling[] = [[value.expose(), placeholder]];
      const spellings = bindings.map((binding) => protocolOf(binding)?.spellings?.(credential, binding) ?? alone);
      for (const [secret, standIn] of bindings.length > 0 ? spellings.flat() : alone) {
        using spelled = SecretValue.copy(secret);
        this.#add(key, spelled, standIn);
      }
    }
  }

  finds(bytes: Uint8Array): boolean {
    return this.#redactor.find(bytes) !== undefined;
  }

  stream(keepLength = false): Filter {
    return new LaggingStream(this.#redactor.stream({ keepLength }), Math.min(this.#reach, MAX_LAG));
  }

  text(text: string): string {
    return this.#redactor.redactText(text);
  }

  /** For a string that holds one byte a character. */
  wireText(text: string): string {
    return view(this.#redactor.redact(Buffer.from(text, "latin1"))).toString("latin1");
  }

  /** A header whose name holds a value is dropped. */
  fields(fields: readonly Field[]): readonly Field[] {
    let all = "";
    for (const { name, value } of fields) all += `${name}: ${value}\r\n`;
    if (this.#redactor.find(Buffer.from(all, "latin1")) === undefined) return fields;
    return fields
      .filter(({ name }) => this.wireText(name) === name)
      .map((one) => ({ ...one, value: this.wireText(one.key.endsWith("-bin") ? this.#binary(one.value) : one.value) }));
  }

  [Symbol.dispose](): void {
    this.#redactor[Symbol.dispose]();
  }

  /** gRPC's binary metadata is protobuf in base64, and has to stay both. */
  #binary(base64: string): string {
    const bytes = Buffer.from(base64, "base64");
    const scrubbed = view(filterWhole(this.stream(true), bytes));
    return scrubbed.equals(bytes) ? base64 : scrubbed.toString("base64");
  }

  #add(name: string, value: SecretValue, replacement: string): void {
    this.#reach = Math.max(this.#reach, value.length * WIDEST_ENCODING);
    this.#redactor.add({ name, value, replacement });
  }
}

/**
 * Stays behind its input by a distance that does not depend on the content. The redactor alone holds back just what could begin a value, so the
 * length of each piece would tell a guest whether text that it had echoed is such a beginning.
 */
class LaggingStream implements Filter {
  #tail = NOTHING;

  constructor(
    private readonly stream: RedactStream,
    private readonly lag: number,
  ) {}

  push(chunk: Uint8Array): Uint8Array {
    const [earlier, scrubbed] = [this.#tail, this.stream.push(chunk)];
    // Staying a whole large chunk behind means that, as a rule, the one before it goes out without being copied.
    const kept = Math.max(0, Math.max(this.lag, chunk.length) - this.stream.held);
    const cut = Math.max(0, earlier.length + scrubbed.length - kept);
    const fromScrubbed = Math.max(0, cut - earlier.length);
    this.#tail = join(earlier.subarray(cut), scrubbed.subarray(fromScrubbed));
    return join(earlier.subarray(0, cut), scrubbed.subarray(0, fromScrubbed));
  }

  release(): Uint8Array {
    const tail = this.#tail;
    this.#tail = NOTHING;
    return tail;
  }

  end(): Uint8Array {
    return join(this.release(), this.stream.end());
  }
}
