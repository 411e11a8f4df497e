/** What word processors, chat programs and web pages put into pasted text. */

export const INVISIBLE = /[\u00A0\u00AD\u200B-\u200F\u202A-\u202F\u2060\u2066-\u2069\uFEFF]/;
export const CURLY_QUOTE = /[“”„‘’‚]/;

export function isBlank(character: string): boolean {
  return /\s/.test(character) || INVISIBLE.test(character);
}

/** Like `trim`, and drops zero-width characters too. */
export function trimBlank(text: string): string {
  const start = skipBlank(text, 0);
  let end = text.length;
  while (end > start && isBlank(text.charAt(end - 1))) end--;
  return text.slice(start, end);
}

/** The offset of the first visible character from `offset` on, or the length of the text. */
export function skipBlank(text: string, offset: number): number {
  let index = offset;
  while (isBlank(text.charAt(index))) index++;
  return index;
}

/** Why a parser stopped at this character, if it is one that looks like another. */
export function typographicCause(character: string): string | undefined {
  if (CURLY_QUOTE.test(character)) return 'a curly quote stands where a straight " belongs';
  if (character === "`") return "a backtick, as in a Markdown fence, stands outside a string";
  return INVISIBLE.test(character) ? "a non-breaking or zero-width character stands outside a string" : undefined;
}
