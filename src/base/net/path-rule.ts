/** Spellings that some server reads as another path: dot segments, hidden separators and doubled encoding. */
const AMBIGUOUS = /\\|#|\/\/|%(?:2f|5c|25|00|u)|%(?![0-9a-f]{2})|%c[01]|\/(?:\.|%2e){1,2}(?:$|[/;]|%3b|%20|%09)/i;

export function isPathGlob(text: string): boolean {
  return /^\/[\x21-\x7e]{0,1023}$/.test(text) && !/[?#]/.test(text);
}

/**
 * Whether a request's path, as sent and without its query, falls under a glob. `*` stays within a segment and `**`
 * crosses them; `/a/**` covers `/a` too. An ambiguous path falls under no rule, unless the rule spells the doubtful
 * part out, as `/@scope%2f*` does.
 */
export function matchesPath(glob: string, path: string): boolean {
  const spelledOut = glob.split("*", 1)[0] ?? "";
  const start = path.slice(0, spelledOut.length);
  const vetted = start.toLowerCase() === spelledOut.toLowerCase() ? start.replace(/%2f/gi, "/") : start;
  if (isAmbiguousPath(vetted + path.slice(spelledOut.length))) return false;
  const [pattern, text] = [normalise(glob), normalise(path)];
  return matchesGlob(pattern, text) || (pattern.endsWith("/**") && matchesGlob(pattern.slice(0, -3), text));
}

export function isAmbiguousPath(path: string): boolean {
  return AMBIGUOUS.test(path);
}

/** Decodes what never needed encoding, as servers do. */
function normalise(path: string): string {
  return path.replace(/%[0-9a-f]{2}/gi, (encoded) => {
    const character = String.fromCharCode(Number.parseInt(encoded.slice(1), 16));
    return /[\w.~@:-]/.test(character) ? character : encoded.toUpperCase();
  });
}

/** Tracks every place the glob can have reached, so that no path makes it backtrack. */
function matchesGlob(glob: string, text: string): boolean {
  let reached = new Uint8Array(text.length + 1);
  reached[0] = 1;
  for (const token of glob.match(/\*\*+|\*|[^*]+/g) ?? []) {
    const next = new Uint8Array(text.length + 1);
    for (let at = 0; at <= text.length; at++) {
      if (token[0] !== "*") {
        if (reached[at] && text.startsWith(token, at)) next[at + token.length] = 1;
      } else if (reached[at] || (next[at - 1] && (token !== "*" || text[at - 1] !== "/"))) {
        next[at] = 1;
      }
    }
    reached = next;
  }
  return reached[text.length] === 1;
}
