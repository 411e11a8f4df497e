/** Writes the little DER that a made-up certificate and an encrypted key need. */

export function der(tag: number, ...parts: Uint8Array[]): Buffer {
  const content = Buffer.concat(parts);
  const size = toBytes(BigInt(content.length));
  const length = content.length < 0x80 ? [content.length] : [0x80 | size.length, ...size];
  return Buffer.concat([Buffer.of(tag, ...length), content]);
}

export const sequence = (...parts: Uint8Array[]): Buffer => der(0x30, ...parts);
export const octets = (bytes: Uint8Array): Buffer => der(0x04, bytes);
export const integer = (number: bigint): Buffer => der(0x02, signed(toBytes(number)));
export const NULL = Buffer.of(0x05, 0x00);

export function identifier(dotted: string): Buffer {
  const [first = 0, second = 0, ...rest] = dotted.split(".").map(Number);
  const base128 = (arc: number, more = 0): number[] =>
    arc < 0x80 ? [arc | more] : [...base128(arc >> 7, 0x80), (arc & 0x7f) | more];
  return der(0x06, Buffer.from([first * 40 + second, ...rest].flatMap((arc) => base128(arc))));
}

/** Keeps a number with its top bit set from reading as negative. */
export function signed(bytes: Buffer): Buffer {
  return (bytes[0] ?? 0) < 0x80 ? bytes : Buffer.concat([Buffer.of(0), bytes]);
}

/** Big-endian, in as few bytes as hold it, or in `length`. */
export function toBytes(number: bigint, length = 0): Buffer {
  const hex = number.toString(16).padStart(length * 2, "0");
  return Buffer.from(hex.length % 2 === 0 ? hex : `0${hex}`, "hex");
}

export function toNumber(bytes: Buffer): bigint {
  return BigInt(`0x0${bytes.toString("hex")}`);
}
