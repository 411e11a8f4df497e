/** A step in the way of a reply's body. It throws a Refusal to break the reply off. */
export interface Filter {
  push(chunk: Uint8Array): Uint8Array;
  /** The body is whole. A body that is cut short never gets here, so what is held then is lost. */
  end(): Uint8Array;
  /** The upstream has paused: gives up all that is safe to give. */
  release?(): Uint8Array;
}

export const NOTHING: Uint8Array = new Uint8Array(0);

export const UNTOUCHED: Filter = { push: (chunk) => chunk, end: () => NOTHING };

/** Copies only if there is more than one piece. */
export function join(...pieces: Uint8Array[]): Uint8Array {
  return joinAll(pieces);
}

export function joinAll(pieces: readonly Uint8Array[]): Uint8Array {
  const filled = pieces.filter((piece) => piece.length > 0);
  return filled.length > 1 ? Buffer.concat(filled) : (filled[0] ?? NOTHING);
}

export function view(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function filterWhole(filter: Filter, bytes: Uint8Array): Uint8Array {
  return join(filter.push(bytes), filter.end());
}

export function chain(first: Filter, second: Filter): Filter {
  return {
    push: (chunk) => second.push(first.push(chunk)),
    end: () => filterWhole(second, first.end()),
    release: () => join(second.push(first.release?.() ?? NOTHING), second.release?.() ?? NOTHING),
  };
}
