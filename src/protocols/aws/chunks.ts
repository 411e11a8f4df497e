/** S3's signed `aws-chunked` bodies, in which each chunk's signature follows from the one before it. */
import { createHash } from "node:crypto";
import { Refusal } from "../../base/net/refusal.ts";

/** Signs these lines under the request's own time and scope. */
export type ChunkSigner = (algorithm: string, lines: readonly string[]) => Promise<string>;

const CHUNK_HEAD = /^([0-9a-f]{1,16});chunk-signature=[0-9a-f]{64}\r\n/i;
const MAX_SIGNED_CHUNK_BYTES = 16 * 1024 * 1024;
const MAX_HEAD_BYTES = 99;
const MAX_TRAILER_BYTES = 4096;
const TRAILER = /^(.*)x-amz-trailer-signature:[0-9a-f]{64}([\r\n]*)$/is;

/** Changes the signatures and no other byte, so every length that the request states still holds. */
export async function* resignChunks(
  body: AsyncIterable<Buffer> | Iterable<Buffer>,
  seed: string,
  sign: ChunkSigner,
): AsyncGenerator<Buffer> {
  const input = new Lookahead(body);
  let previous = seed;
  for (let size = -1; size !== 0; ) {
    const [head, digits = ""] = CHUNK_HEAD.exec((await input.peek(MAX_HEAD_BYTES)).toString("latin1")) ?? [];
    if (head === undefined) throw malformed();
    size = Number.parseInt(digits, 16);
    if (size > MAX_SIGNED_CHUNK_BYTES) throw new Refusal("body_too_large", "a signed chunk is limited to 16 MiB");
    await input.take(head.length);
    const data = await input.take(size === 0 ? 0 : size + 2);
    previous = await sign("AWS4-HMAC-SHA256-PAYLOAD", [previous, sha256(""), sha256(data.subarray(0, size))]);
    yield Buffer.concat([Buffer.from(`${digits};chunk-signature=${previous}\r\n`), data]);
  }
  const rest = (await input.peek(MAX_TRAILER_BYTES)).toString("latin1");
  const [, trailers, ending] = TRAILER.exec(rest) ?? [];
  if (rest.length === MAX_TRAILER_BYTES || (trailers === undefined && rest !== "\r\n")) throw malformed();
  if (trailers === undefined) return yield Buffer.from(rest);
  const canonical = (trailers.match(/[^\r\n]+/g) ?? []).map((line) => `${line}\n`).join("");
  const signature = await sign("AWS4-HMAC-SHA256-TRAILER", [previous, sha256(canonical)]);
  yield Buffer.from(`${trailers}x-amz-trailer-signature:${signature}${ending}`, "latin1");
}

class Lookahead {
  readonly #source: AsyncIterator<Buffer> | Iterator<Buffer>;
  #held: Buffer = Buffer.alloc(0);

  constructor(source: AsyncIterable<Buffer> | Iterable<Buffer>) {
    this.#source = Symbol.asyncIterator in source ? source[Symbol.asyncIterator]() : source[Symbol.iterator]();
  }

  /** Gives fewer bytes only at the end. */
  async peek(count: number): Promise<Buffer> {
    const pieces = [this.#held];
    for (let length = this.#held.length; length < count; ) {
      const { done, value } = await this.#source.next();
      if (done) break;
      pieces.push(value);
      length += value.length;
    }
    if (pieces.length > 1) this.#held = Buffer.concat(pieces);
    return this.#held.subarray(0, count);
  }

  async take(count: number): Promise<Buffer> {
    const bytes = await this.peek(count);
    if (bytes.length < count) throw malformed();
    this.#held = this.#held.subarray(count);
    return bytes;
  }
}

function sha256(content: string | Uint8Array): string {
  return createHash("sha256").update(content).digest("hex");
}

function malformed(): Refusal {
  return new Refusal("bad_request", "the body is not in the signed aws-chunked form that its headers announce");
}
