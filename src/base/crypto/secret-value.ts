const MASK = "[secret]";

/** The one type in which a value travels. It prints as `[secret]` and is wiped on dispose. */
export class SecretValue implements Disposable {
  readonly #bytes: Buffer;
  #wiped = false;

  private constructor(bytes: Buffer) {
    this.#bytes = bytes;
  }

  /** Takes over the memory: disposing the value wipes the caller's array. */
  static adopt(bytes: Uint8Array): SecretValue {
    return new SecretValue(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength));
  }

  static copy(source: Uint8Array | string): SecretValue {
    return SecretValue.adopt(typeof source === "string" ? new TextEncoder().encode(source) : new Uint8Array(source));
  }

  get length(): number {
    return this.#bytes.length;
  }

  /** The bytes themselves, not a copy. Search for this name to find every place that touches a value. */
  expose(): Buffer {
    if (this.#wiped) throw new Error("a secret was used after it was wiped");
    return this.#bytes;
  }

  equals(other: SecretValue): boolean {
    return this.length === other.length && crypto.timingSafeEqual(this.expose(), other.expose());
  }

  toString(): string {
    return MASK;
  }

  toJSON(): string {
    return MASK;
  }

  [Symbol.for("nodejs.util.inspect.custom")](): string {
    return MASK;
  }

  [Symbol.dispose](): void {
    this.#bytes.fill(0);
    this.#wiped = true;
  }
}

/** Values by name, wiped together. */
export class SecretMap extends Map<string, SecretValue> implements Disposable {
  [Symbol.dispose](): void {
    for (const value of this.values()) value[Symbol.dispose]();
  }
}
