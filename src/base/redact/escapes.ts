/** How an encoder writes one character that is not an ASCII letter or digit. It never writes less than it reads. */
export type Escape = (character: string) => string;

type Spellings = Readonly<Record<string, string>>;

/** The ways to write a byte, given as the character with its code. They apply to any value, text or not. */
export function byteEscapes(): Escape[] {
  const kept = [
    "-_.~", // RFC 3986, Go's QueryEscape, Python's quote_plus, PHP's rawurlencode, curl, jq
    "-_.~/", // Python's quote
    "-_.~!*'()", // encodeURIComponent
    "-_.~!*'();/?:@&=+$,#", // encodeURI
    "-_.~!*'()$&+,%", // the password of a WHATWG URL
    "-_.~$&+=:@", // Go's PathEscape
    "-_.~$&+,;=", // the password of a Go URL
    "-_.*", // URLSearchParams, Java's URLEncoder
    "-_.", // PHP's urlencode
    "",
  ];
  return [
    ...kept.map((keep) => percent(keep, "%20", upperHex)),
    ...["-_.~", "-_.*", "-_.", "-_.~!*'()"].map((keep) => percent(keep, "+", upperHex)),
    percent("-_.~", "%20", lowerHex),
    percent("-_.~", "+", lowerHex),
    percent("-_.!*()", "+", lowerHex), // .NET's HttpUtility
    spelled({ "\n": "\r\n" }), // a terminal
    spelled({ "\n": "\r\r\n" }), // a terminal within a terminal
    spelled({ "'": "'\\''" }), // a shell's trace
    spelled({ "'": `'"'"'` }), // Python's shlex
    spelled({ "\\": "\\\\", "'": "\\'", "\n": "\\n", "\r": "\\r", "\t": "\\t" }), // a single-quoted literal
    spelled({ "\\": "\\\\", "\n": "\\n", "\r": "\\r", "\t": "\\t" }),
    spelled({ '"': '""' }), // CSV
    spelled({ "'": "''" }), // SQL, YAML
    (character) => (" !\"$&'()*,;<>?[\\]^`{|}".includes(character) ? `\\${character}` : character), // printf %q
    html({}),
    html({ '"': "&quot;" }),
    ...["&#39;", "&#039;", "&#x27;", "&apos;"].map((apostrophe) => html({ '"': "&quot;", "'": apostrophe })),
    html({ '"': "&#34;", "'": "&#39;" }), // Go, Jinja
  ];
}

/** The ways to write a character in a JSON string, and in a JSON string within a JSON string. */
export function jsonEscapes(): Escape[] {
  const plain: Escape = (character) => JSON.stringify(character).slice(1, -1);
  const python: Escape = (character) => (character > "~" ? unicode(character, lowerHex) : plain(character));
  const php: Escape = (character) => (character === "/" ? "\\/" : python(character));
  const go: Escape = (character) =>
    "<>&\u2028\u2029".includes(character) ? unicode(character, lowerHex) : plain(character);
  const gson: Escape = (character) => ("='".includes(character) ? unicode(character, lowerHex) : go(character));
  const dotnet: Escape = (character) =>
    character > "~" || "\"&'+<>`".includes(character) ? unicode(character, upperHex) : plain(character);
  const dialects = [plain, python, php, go, gson, dotnet];
  // The outer encoder sees only ASCII from most inner ones, so that it is nearly always the same or the plain one.
  return [...dialects, ...dialects.flatMap((inner) => [twice(inner, inner), twice(inner, plain)])];
}

function twice(inner: Escape, outer: Escape): Escape {
  return (character) => {
    const once = inner(character);
    return once === character ? outer(character) : Array.from(once, outer).join("");
  };
}

function percent(keep: string, space: string, hex: typeof lowerHex): Escape {
  return (character) => {
    if (keep.includes(character)) return character;
    return character === " " ? space : `%${hex(character.charCodeAt(0), 2)}`;
  };
}

function html(quotes: Spellings): Escape {
  return spelled({ "&": "&amp;", "<": "&lt;", ">": "&gt;", ...quotes });
}

function spelled(spellings: Spellings): Escape {
  return (character) => spellings[character] ?? character;
}

function unicode(character: string, hex: typeof lowerHex): string {
  return character
    .split("")
    .map((unit) => `\\u${hex(unit.charCodeAt(0), 4)}`)
    .join("");
}

function lowerHex(code: number, width: number): string {
  return code.toString(16).padStart(width, "0");
}

function upperHex(code: number, width: number): string {
  return lowerHex(code, width).toUpperCase();
}
