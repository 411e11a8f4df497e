/**
 * Tells generated text from what people write: words, identifiers, versions and dates. Entropy cannot, in a few dozen
 * characters, so text is scored by how unlike words it is. Linear in the length of the text.
 */

/** The letters that commonly follow each letter, from a to z, in English and in identifiers. */
const FOLLOWERS = `
  bcdfgiklmnprstuvwxyz aeijlorsuy acehiklorstuy abdegilmorsuy abcdefgilmnopqrstuvwxy aefilortuy aeghilnoprsu aeiortuy
  abcdefgklmnoprstvxz aeosu aeins adefilmostuy abeilmopsuy acdefgiklnopstuvy abcdfgiklmnoprstuvwxy adeghiloprstuy luw
  acdefgiklmnoprstuvy acehiklmopqstuwy acehilmoprstuwy abcdefgilmnprst aeio aehinorsw aeipt eimnopst aeio`
  .trim()
  .split(/\s+/);

/** A word in lower, upper or title case, a number, or a symbol that passwords have and identifiers do not. */
const PIECE = /[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+|[!#$%&*+?@^~]/g;

/** What a pair of letters adds to the score, and what a piece adds that touches the one before it. */
const [COMMON_PAIR, RARE_PAIR, JOINT] = [-1, 2, 2];

/** The score at which any stretch counts as random: that of about a dozen random letters and digits. */
const RANDOM_STRETCH = 13;

const UUID_OR_LONG_NUMBER = /[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}|\d{24}/i;

/** Blanks in templates, sizes and formats of models, and the JVM's heap flags: not words, and not random either. */
const NOTATION =
  /[xX]{4,}|\b(?:A?\d{1,4}(?:x\d{1,2})?[BK]|Q\d_[\dK](?:_[SML])?|GGUF|gguf|FP\d{1,2}|Xm[sx]\d{1,5}[mg])\b/g;

export function looksRandom(whole: string): boolean {
  const text = whole.replace(NOTATION, "-");
  return (
    UUID_OR_LONG_NUMBER.test(text) ||
    text.matchAll(/[\da-f]{12,}/gi).some(([run]) => /\d[a-f]/i.test(run) && /[a-f]\d/i.test(run)) ||
    text.matchAll(/[a-z\d]{16,}/gi).some(([run]) => /\D/.test(run) && score(run).total > -run.length / 4) ||
    text.matchAll(/[^\s,]{9,}/g).some(([token]) => isRandomToken(token))
  );
}

/** Generators mix both cases with digits or symbols, so less is asked of a token that does. */
function isRandomToken(token: string): boolean {
  const { total, peak } = score(token);
  if (peak >= RANDOM_STRETCH) return true;
  if (!/[a-z]/.test(token) || !/[A-Z]/.test(token) || /[.:]/.test(token)) return false;
  return token.length >= 16 ? total > 0 : total > 4 && /[^A-Za-z_-]/.test(token);
}

/** `total` is the score of the whole token, and `peak` the highest of any stretch of it. */
function score(token: string): { total: number; peak: number } {
  let [total, lowest, peak, end] = [0, 0, 0, -1];
  for (const { 0: piece, index } of token.matchAll(PIECE)) {
    total += (index === end ? JOINT : 0) + scoreLetters(piece.toLowerCase());
    lowest = Math.min(lowest, total);
    peak = Math.max(peak, total - lowest);
    end = index + piece.length;
  }
  return { total, peak };
}

function scoreLetters(piece: string): number {
  let total = 0;
  for (let at = 1; at < piece.length; at++) {
    const followers = FOLLOWERS[piece.charCodeAt(at - 1) - "a".charCodeAt(0)];
    if (followers) total += followers.includes(piece.charAt(at)) ? COMMON_PAIR : RARE_PAIR;
  }
  return total;
}
