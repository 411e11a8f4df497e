import { pipeline, Readable, type Transform } from "node:stream";
import { type Field, fieldItems, withField, without } from "../../base/net/fields.ts";
import { Refusal } from "../../base/net/refusal.ts";
import { loadZlib } from "../builtins.ts";
import { FREE_DECODED_BYTES, MAX_EXPANSION } from "../limits.ts";

const CHUNKS = { chunkSize: 64 * 1024 };
/** The 8 MiB that HTTP permits a zstd window. A frame could otherwise ask for gigabytes. */
const zstdOptions = () => ({ ...CHUNKS, params: { [loadZlib().constants.ZSTD_d_windowLogMax]: 23 } });
const MAX_LAYERS = 3;

/** Each is told the first byte, since servers send `deflate` both with and without zlib's wrapper. */
const DECODERS = new Map<string, (firstByte: number) => Transform>([
  ["gzip", () => loadZlib().createGunzip(CHUNKS)],
  ["x-gzip", () => loadZlib().createGunzip(CHUNKS)],
  [
    "deflate",
    (first) => ((first & 0x8f) === 8 ? loadZlib().createInflate(CHUNKS) : loadZlib().createInflateRaw(CHUNKS)),
  ],
  ["br", () => loadZlib().createBrotliDecompress(CHUNKS)],
  ["zstd", () => loadZlib().createZstdDecompress(zstdOptions())],
]);

/** Leaves the upstream only codings that can be read. */
export function acceptReadable(fields: readonly Field[]): readonly Field[] {
  const asked = fieldItems(fields, "accept-encoding");
  const readable = asked.filter((item) => DECODERS.has(item.replace(/\s*;.*/, "")));
  if (readable.length === asked.length) return fields;
  return withField(fields, "Accept-Encoding", readable.join(", ") || "identity");
}

/** A reply's codings, outermost first. */
export function codingsOf(fields: readonly Field[]): string[] {
  const codings = fieldItems(fields, "content-encoding").filter((coding) => coding !== "identity");
  const transfer = fieldItems(fields, "transfer-encoding").join();
  if (codings.length > MAX_LAYERS || codings.some((one) => !DECODERS.has(one)) || !/^(chunked)?$/.test(transfer)) {
    throw new Refusal("unreadable_reply", "the reply is in a coding that cannot be checked for secrets");
  }
  return codings.reverse();
}

/** Drops the headers that describe the packed bytes. */
export function decodedFields(fields: readonly Field[]): Field[] {
  return without(
    fields,
    "content-encoding",
    "content-length",
    "content-md5",
    "content-digest",
    "repr-digest",
    "digest",
  );
}

/** Breaks a reply off once the work of unpacking it is out of all proportion to what was sent. */
export class ExpansionBudget {
  #left = FREE_DECODED_BYTES;

  received(bytes: number): void {
    this.#left += bytes * MAX_EXPANSION;
  }

  unpacked(bytes: number): void {
    this.#left -= bytes;
    if (this.#left < 0) throw new Refusal("unreadable_reply", "the reply unpacks to far more than was sent");
  }
}

/** Unpacks only as fast as the result is read. */
export function decode(body: Readable, codings: readonly string[]): Readable {
  const budget = new ExpansionBudget();
  let source = counted(body, (bytes) => budget.received(bytes));
  for (const coding of codings) source = counted(unpack(source, coding), (bytes) => budget.unpacked(bytes));
  return Readable.from(source, { objectMode: false });
}

async function* counted(source: AsyncIterable<Buffer>, count: (bytes: number) => void): AsyncGenerator<Buffer> {
  for await (const chunk of source) {
    count(chunk.length);
    yield chunk;
  }
}

async function* unpack(source: AsyncGenerator<Buffer>, coding: string): AsyncGenerator<Buffer> {
  const first = await source.next();
  const decoder = first.done ? undefined : DECODERS.get(coding)?.(first.value[0] ?? 0);
  if (!decoder) return;
  decoder.write(first.value);
  pipeline(source, decoder, () => {});
  try {
    yield* decoder;
  } catch (error) {
    if (error instanceof Refusal) throw error;
    throw new Refusal("unreadable_reply", `the reply is cut short or is not valid ${coding}`);
  }
}
