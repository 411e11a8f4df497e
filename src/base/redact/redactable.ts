/** A shorter value would be masked all over ordinary output, and so be given away by what surrounds it. */
export const MIN_REDACTED_BYTES = 6;

const LONGEST_COMMON_WORD = 15;
const COMMON_WORD = new RegExp(
  `^(?:${[
    "production|development|staging|testing|sandbox|preview|release|latest|stable|master|default|example|public",
    "private|internal|enabled|disabled|required|optional|undefined|unknown|verbose|warning|string|number|boolean",
    "localhost|127\\.0\\.0\\.1|0\\.0\\.0\\.0|postgres|postgresql|mariadb|mongodb|sqlite|rabbitmq|elastic|docker",
    "database|server|client|password|secret|username|changeme|bearer|service_account",
  ].join("|")})$`,
  "i",
);

/** Why a value will show in output, worded to follow "KEY will not be redacted: ". Undefined if it is redacted. */
export function whyNotRedacted(value: Uint8Array): string | undefined {
  const text = trimLineBreaks(value);
  if (text.length < MIN_REDACTED_BYTES) return `it is shorter than ${MIN_REDACTED_BYTES} bytes`;
  if (text.length <= LONGEST_COMMON_WORD && COMMON_WORD.test(String.fromCharCode(...text))) {
    return "it is a common word";
  }
  return undefined;
}

/** A view of the value without the line breaks at its ends. */
export function trimLineBreaks(value: Uint8Array): Uint8Array {
  let start = 0;
  let end = value.length;
  while (start < end && isLineBreak(value[start])) start++;
  while (start < end && isLineBreak(value[end - 1])) end--;
  return end - start === value.length ? value : value.subarray(start, end);
}

export function isLineBreak(byte: number | undefined): boolean {
  return byte === 0x0a || byte === 0x0d;
}
