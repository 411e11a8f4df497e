/** Tells generated text from text that people write: words, identifiers, versions and dates. */

/** The letters that commonly follow each letter, from a to z, in English and in identifiers. */
const FOLLOWERS = `bcdfgiklmnprstuvwxyz aeijlorsuy acehiklorstuy abdegilmorsuy abcdefgilmnopqrstuvwxy aefilortuy
  aeghilnoprsu aeiortuy abcdefgklmnoprstvxz aeosu aeins adefilmostuy abeilmopsuy acdefgiklnopstuvy abcdfgiklmnoprstuvwxy
  adeghiloprstuy lu acdefgiklmnoprstuvy acehiklmopqstuwy acehilmoprstuwy abcdefgilmnprst aeio aehinorsw aeipt eimnopst
  aeio`.split(/\s+/);

/** A word in lower, upper or title case, a number, or a symbol that passwords have and identifiers do not. */
const PIECE = /[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+|[!#$%&*+?@^~]/g;

/** The evidence at which a stretch of text counts as random: about ten random letters and digits. */
const ENOUGH = 13;

const UUID = /[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}/i;

/** Whether any stretch of the text looks generated. Linear in its length. */
export function looksRandom(text: string): boolean {
  if (UUID.test(text) || /\d{24}/.test(text)) return true;
  if (text.matchAll(/[\da-f]{12,}/gi).some(([run]) => /\d\D+\d|\D\d+\D/.test(run.slice(0, 64)))) return true;
  // The longer that text runs unbroken, the more it has to read as words.
  if (text.matchAll(/[A-Za-z\d]{16,}/g).some(([run]) => /\D/.test(run) && evidence(run).total > -run.length / 4))
    return true;
  return text.matchAll(/[^\s,]{8,}/g).some(([token]) => {
    const { total, peak } = evidence(token);
    const likeBase64 = /^[\w+/-]{20,}={0,2}$/.test(token) && /[a-z]/.test(token) && /[A-Z]/.test(token);
    return peak >= ENOUGH || (likeBase64 && total > 0);
  });
}

/**
 * Rare pairs of letters and pieces that touch add to a score, and words take away from it. `total` is the score of the
 * whole token, and `peak` the highest of any stretch.
 */
function evidence(token: string): { total: number; peak: number } {
  let [total, lowest, peak, end] = [0, 0, 0, -1];
  for (const { 0: piece, index } of token.matchAll(PIECE)) {
    total += (index === end ? 2 : 0) + strangeness(piece.toLowerCase());
    lowest = Math.min(lowest, total);
    peak = Math.max(peak, total - lowest);
    end = index + piece.length;
  }
  return { total, peak };
}

function strangeness(piece: string): number {
  if (!/^[a-z]/.test(piece)) return 0;
  let score = 0;
  for (let at = 1; at < piece.length; at++) {
    score += FOLLOWERS[piece.charCodeAt(at - 1) - 97]?.includes(piece.charAt(at)) ? -1 : 2;
  }
  return score;
}
