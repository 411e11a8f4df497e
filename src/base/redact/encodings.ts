const BASE64 = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
const PADDING = 0x3d;
const OD_ROW = 16;

/**
 * The value in base64, beginning at each of the three places in a group. Each comes as the characters that depend on
 * the value alone, which match in the middle of longer data, and with the endings that it has at the end of the data.
 */
export function base64Forms(value: Uint8Array): Uint8Array[] {
  const forms: Uint8Array[] = [];
  for (let before = 0; before < 3; before++) {
    const bits = (before + value.length) * 8;
    const skipped = Math.ceil((before * 8) / 6);
    const padded = base64(value, before, skipped);
    for (const text of [padded, urlSafe(padded)]) {
      if (!text) continue;
      forms.push(text);
      if (bits % 6 === 0) continue;
      const whole = Math.floor(bits / 6) - skipped;
      forms.push(text.slice(0, whole), text.slice(0, whole + 1));
    }
  }
  return forms;
}

/** Padded base64 of the value as it would be after `before` other bytes, less the first `skipped` characters. */
function base64(value: Uint8Array, before: number, skipped: number): Uint8Array {
  const text = new Uint8Array(Math.ceil((before + value.length) / 3) * 4 - skipped).fill(PADDING);
  let length = 0;
  let buffer = 0;
  let bits = before * 8 - skipped * 6;
  for (let index = 0; index < value.length; index++) {
    buffer = (buffer << 8) | (value[index] as number);
    for (bits += 8; bits >= 6; bits -= 6) text[length++] = BASE64.charCodeAt((buffer >> (bits - 6)) & 63);
  }
  if (bits > 0) text[length] = BASE64.charCodeAt((buffer << (6 - bits)) & 63);
  return text;
}

function urlSafe(text: Uint8Array): Uint8Array | undefined {
  if (!text.includes(0x2b) && !text.includes(0x2f)) return undefined;
  return text.map((byte) => (byte === 0x2b ? 0x2d : byte === 0x2f ? 0x5f : byte));
}

/** Hex in both cases, with spaces between the bytes, and as `od -An -tx1` lays it out. */
export function hexForms(value: Uint8Array): Uint8Array[] {
  const lower = hex(value, "0123456789abcdef");
  return [lower, hex(value, "0123456789ABCDEF"), spaced(lower, value.length), spaced(lower, OD_ROW)];
}

function hex(value: Uint8Array, digits: string): Uint8Array {
  const text = new Uint8Array(value.length * 2);
  for (let index = 0; index < value.length; index++) {
    const byte = value[index] as number;
    text[index * 2] = digits.charCodeAt(byte >> 4);
    text[index * 2 + 1] = digits.charCodeAt(byte & 15);
  }
  return text;
}

function spaced(digits: Uint8Array, pairsInRow: number): Uint8Array {
  const pairs = digits.length / 2;
  const text = new Uint8Array(pairs * 3 - 1 + Math.floor((pairs - 1) / pairsInRow)).fill(0x20);
  for (let pair = 0, at = 0; pair < pairs; pair++, at += 3) {
    if (pair > 0 && pair % pairsInRow === 0) text[at++ - 1] = 0x0a;
    text[at] = digits[pair * 2] as number;
    text[at + 1] = digits[pair * 2 + 1] as number;
  }
  return text;
}

/** An ASCII value with a zero between its bytes, which is found in UTF-16 of either byte order. */
export function utf16Forms(value: Uint8Array): Uint8Array[] {
  const text = new Uint8Array(value.length * 2 - 1);
  let allBits = 0;
  for (let index = 0; index < value.length; index++) {
    text[index * 2] = value[index] as number;
    allBits |= value[index] as number;
  }
  if (allBits < 0x80) return [text];
  text.fill(0);
  return [];
}
