import { CURLY_QUOTE, INVISIBLE, trimBlank } from "../../base/text/typography.ts";
import { type Assignment, ESCAPED_DOLLAR } from "./assignment.ts";

export type Reading = Omit<Assignment, "key" | "line">;

const ESCAPES: Readonly<Record<string, string>> = {
  n: "\n",
  r: "\r",
  t: "\t",
  '"': '"',
  "\\": "\\",
  $: ESCAPED_DOLLAR,
};

/** How a shell's `printf %q`, `export -p` and their like spell an apostrophe between single quotes. */
const SHELL_APOSTROPHE = /'\\''|'"'"'/g;

/** Reads the text between straight quotes. */
export function readQuoted(body: string, quote: string): Reading {
  const doubts: string[] = [];
  if (/\n(?:export )?[A-Z][A-Z0-9_]*=[^=\n]/.test(body)) {
    doubts.push("runs over a line that looks like another variable; check its closing quote");
  }
  if (/[ \t]\n/.test(body)) doubts.push("has blanks at the end of a line inside its quotes, which are kept");
  if (quote !== '"') return { value: body, doubts };

  if (/\\[t"\\$]/.test(body) || (/\\[nr]/.test(body) && /^[A-Za-z]:\\|\\[^nr]/.test(body))) {
    doubts.push("had its backslash escapes decoded; single quotes would keep them as written");
  }
  const template = body.replace(/\\([nrt"\\$])/g, (sequence, letter: string) => ESCAPES[letter] ?? sequence);
  return { value: template.replaceAll(ESCAPED_DOLLAR, "$"), template, doubts };
}

/** Reads the text between single quotes or backticks that holds that quote after a backslash. */
export function readEscapedQuotes(body: string, quote: string): Reading {
  const { value, doubts } = readQuoted(body.replaceAll(`\\${quote}`, quote), quote);
  return { value, doubts: [...doubts, `had \\${quote} read as ${quote}; some dotenv readers keep the backslash`] };
}

/** Reads one line that starts with a quote and goes on past its partner. Gives nothing if it has no partner. */
export function readStrayQuotes(text: string): Reading | undefined {
  const quote = text.charAt(0);
  const body = /^(.)(.*?)\1(?:\s+#.*)?$/s.exec(text)?.[2];
  if (body === undefined) {
    const partner = text.indexOf(quote, 1);
    if (partner === -1 || text[partner - 1] === "\\") return undefined;
    const comment = text.slice(partner).search(/\s#/);
    const value = comment === -1 ? text : trimBlank(text.slice(0, partner + comment));
    const doubts = ["has text after its closing quote, and is kept as written, quotes included"];
    return { value, template: quote === '"' ? value : undefined, doubts };
  }
  if (!body.includes(quote)) return { value: body, doubts: ["ends in a backslash, so its backslashes are all kept"] };
  if (quote === "'" && !body.replace(SHELL_APOSTROPHE, "").includes("'")) {
    const value = body.replace(SHELL_APOSTROPHE, "'");
    return { value, doubts: ["had its quoted parts joined as a shell does; dotenv readers do not"] };
  }
  const reading = readQuoted(body, quote);
  return { ...reading, doubts: [...reading.doubts, "has quotes inside its quotes; only the outer pair was dropped"] };
}

/** Reads the rest of a line after the separator, when it does not start with a straight quote. */
export function readBare(rest: string): Reading {
  const curly = readCurly(trimBlank(rest));
  if (curly) return curly;

  const comment = rest.search(/\s#/);
  const written = comment === -1 ? rest : rest.slice(0, comment);
  const value = trimBlank(written);
  const doubts: string[] = [];
  if (value.includes("#")) doubts.push("keeps its #, which some dotenv readers take as the start of a comment");
  if (value === "" && /\s#\S/.test(rest)) doubts.push("is empty, because a # after a space starts a comment");
  if (value !== written.trim() && !INVISIBLE.test(value))
    doubts.push("had zero-width characters around it, now dropped");
  if (value.includes("\\$")) {
    doubts.push("holds \\$, which some dotenv readers take as $; the backslash is dropped only with --expand");
  }
  if (/^\$'.*'$/s.test(value)) doubts.push("is in a shell's $'…' quotes, which are kept as written");
  if (CURLY_QUOTE.test(value.charAt(0))) doubts.push("starts with a curly quote, which is kept");
  return { value, template: value.replaceAll("\\$", ESCAPED_DOLLAR), doubts };
}

/** Reads a value whose quotes an editor has curled, as if they were straight. */
function readCurly(text: string): Reading | undefined {
  const double = /^[“”„]([^“”"]*)[“”"](?:\s*#.*)?$/.exec(text);
  const body = (double ?? /^[‘’‚]([^‘’']*)[‘’'](?:\s*#.*)?$/.exec(text))?.[1];
  if (body === undefined) return undefined;
  const reading = readQuoted(body, double ? '"' : "'");
  return { ...reading, doubts: ["was in curly quotes, which are not kept as part of it", ...reading.doubts] };
}
