/** The largest value that is stored or resolved. */
export const MAX_VALUE_BYTES = 1024 * 1024;

/** The largest file that is imported or read as a source. */
export const MAX_FILE_BYTES = 16 * 1024 * 1024;

/** The largest message that is signed. */
export const MAX_MESSAGE_BYTES = 16 * 1024 * 1024;

/** What `work` gives, or what `otherwise` gives if it takes longer than `ms`. The work itself goes on. */
export function withinTime<Result>(work: Promise<Result>, ms: number, otherwise: () => Result): Promise<Result> {
  const late = Promise.withResolvers<void>();
  const timer = setTimeout(late.resolve, ms);
  return Promise.race([work, late.promise.then(otherwise)]).finally(() => clearTimeout(timer));
}

/** All of a stream. It gives nothing, and reads no further, as soon as the stream proves longer than `limit`. */
export async function readAtMost(stream: AsyncIterable<Uint8Array> | null, limit: number): Promise<Buffer | undefined> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of stream ?? []) {
    size += chunk.length;
    if (size > limit) return undefined;
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}
