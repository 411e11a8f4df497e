/**
 * Finds values in output, also when they are encoded, wrapped over lines or split between chunks. A stream holds back
 * whatever could still become a value. It guards against accidents: a program that holds a value can always print
 * it in a form that is not known here.
 */
import type { SecretValue } from "../crypto/secret-value.ts";
import { Matcher } from "./matcher.ts";
import { PatternSet } from "./patterns.ts";
import { MIN_REDACTED_BYTES } from "./redactable.ts";
import { Search } from "./search.ts";
import { type Mask, MaskingStream, type RedactStream, type StreamOptions } from "./stream.ts";

export { MIN_REDACTED_BYTES, whyNotRedacted } from "./redactable.ts";
export type { RedactStream, StreamOptions } from "./stream.ts";

export interface RedactTarget {
  readonly name: string;
  readonly value: SecretValue;
  /** Written in place of the value, in whatever form it is found. The default is `[REDACTED:name]`. */
  readonly replacement?: string;
}

/** Replaces values, their encodings and their secret parts. Of two targets with one value, the first counts. */
export class Redactor implements Disposable {
  #unread: readonly RedactTarget[];
  readonly #masks: Mask[] = [];
  readonly #patterns = new PatternSet();
  #matcher: Matcher | undefined;
  #wiped = false;

  /** These values are not read until there is something to redact, so they must outlive the redactor. */
  constructor(targets: readonly RedactTarget[]) {
    this.#unread = [...targets];
  }

  /** Takes effect at once, in open streams too. The value is copied, so the caller may wipe it. */
  add(target: RedactTarget): void {
    this.#readTargets();
    if (!this.#patterns.has(target.value.expose())) this.#read(target);
  }

  /** Cheap, and any number of streams may be open at once. */
  stream(options?: StreamOptions): RedactStream {
    return new MaskingStream(() => this.#matcherFor(Number.POSITIVE_INFINITY), this.#masks, options);
  }

  /** Returns `bytes` itself when nothing is found. */
  redact(bytes: Uint8Array): Uint8Array {
    if (this.find(bytes) === undefined) return bytes;
    const stream = new MaskingStream(() => this.#matcherFor(bytes.length), this.#masks);
    return Buffer.concat([stream.push(bytes), stream.end()]);
  }

  redactText(text: string): string {
    const bytes = Buffer.from(text);
    const output = this.redact(bytes);
    if (output === bytes) return text;
    bytes.fill(0);
    return Buffer.from(output).toString();
  }

  /** The name of the first value that occurs. */
  find(bytes: Uint8Array): string | undefined {
    if (bytes.length < MIN_REDACTED_BYTES) return undefined;
    const matches = new Search().push(bytes, this.#matcherFor(bytes.length));
    const [first] = matches.sort((one, other) => one.start - other.start || other.end - one.end);
    return first && this.#masks[first.target]?.name;
  }

  [Symbol.dispose](): void {
    this.#wiped = true;
    this.#patterns[Symbol.dispose]();
    this.#matcher?.[Symbol.dispose]();
  }

  /** A matcher that is good for any text of up to `length` bytes. */
  #matcherFor(length: number): Matcher {
    this.#readTargets();
    const patterns = this.#patterns.upTo(length);
    if (this.#matcher?.patterns !== patterns) {
      this.#matcher?.[Symbol.dispose]();
      this.#matcher = new Matcher(patterns);
    }
    return this.#matcher;
  }

  #readTargets(): void {
    if (this.#wiped) throw new Error("a redactor was used after it was wiped");
    if (this.#unread.length === 0) return;
    for (const target of this.#unread) this.#read(target);
    this.#unread = [];
  }

  #read({ name, value, replacement }: RedactTarget): void {
    this.#patterns.add(value.expose(), this.#masks.length);
    this.#masks.push({ name, replacement: replacement ?? `[REDACTED:${name}]` });
  }
}
