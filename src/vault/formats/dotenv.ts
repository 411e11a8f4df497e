import { isKeyName } from "../../base/names.ts";
import { isBlank, skipBlank, trimBlank } from "../../base/text/typography.ts";
import { type Assignment, isUsualName, LineError, type Mention, NAME_RULE } from "./assignment.ts";
import { type Reading, readBare, readEscapedQuotes, readQuoted, readStrayQuotes } from "./dotenv-value.ts";

const COMMENT = /^(?:#|(?:\/\/|;+)(?:\s|$)|set [-+][a-z]+$)/;
const KEYWORD = /^(?:export|set|readonly|(?:declare|typeset) -[rx]+)\s+(?=[^\s=:])/i;
const AFTER_QUOTE = /^(?:;|;\s*export \w+)?(?:$|\s*#)/;
const LINE_HINT = "write each line as NAME=value, and put a value of several lines in quotes";

/** Reads dotenv text whose lines end in LF. */
export function* readDotenv(text: string): Generator<Assignment | Mention> {
  let line = 1;
  for (let start = 0; start < text.length; line++) {
    let end = lineEnd(text, start);
    const content = text.slice(start, end);
    const visible = trimBlank(content);
    const names = visible === "" || COMMENT.test(visible) ? [] : namesAlone(visible);
    if (names) {
      for (const key of names) yield { key, line };
    } else {
      const { key, rest } = splitLine(content, line);
      const opening = skipBlank(rest, 0);
      if (/["'`]/.test(rest.charAt(opening))) {
        const quoted = findQuoted(text, end - rest.length + opening, { key, line });
        yield { key, line, ...quoted.reading };
        line += text.slice(start, quoted.end).split("\n").length - 1;
        end = quoted.end;
      } else {
        const bare = readBare(rest);
        checkBare(key, bare.value, line);
        yield { key, line, ...bare };
      }
    }
    start = end + 1;
  }
}

/** Whether text has the short, irregular runs of case and digits that encoded bytes have and words do not. */
export function looksEncoded(text: string): boolean {
  if (/^[A-Za-z0-9]{24,}$/.test(text) && /\d\D+\d/.test(text)) return true;
  const runs = text.match(/[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+/g) ?? [];
  return /[a-z]/.test(text) && /[A-Z]/.test(text) && runs.length >= 3 && text.length / runs.length < 3.5;
}

function lineEnd(text: string, offset: number): number {
  const end = text.indexOf("\n", offset);
  return end === -1 ? text.length : end;
}

/** The names of `NAME` or `export A B`. A lone word of any other form may be a pasted value, which must not be lost. */
function namesAlone(visible: string): string[] | undefined {
  const comment = visible.search(/\s#/);
  const [first = "", ...others] = trimBlank(comment === -1 ? visible : visible.slice(0, comment)).split(/\s+/);
  if (others.length === 0) return isUsualName(first) ? [first] : undefined;
  const isName = (word: string) => isUsualName(word) || /^[a-z_]{1,32}$/.test(word);
  return first === "export" && others.every(isName) ? others : undefined;
}

function splitLine(content: string, line: number): { key: string; rest: string } {
  const first = content.search(/=|:(?![\\/])/);
  const separator = isUsualName(trimBlank(content.slice(0, first))) ? first : content.search(/=|:\s/);
  if (separator === -1) {
    const heading = /^\[.*\]$|:$/.test(trimBlank(content));
    throw new LineError(
      line,
      heading ? "a section heading, which a .env file cannot have" : 'there is no "="',
      LINE_HINT,
    );
  }
  const key = trimBlank(trimBlank(content.slice(0, separator)).replace(KEYWORD, "")).replace(/^(['"])(.*)\1$/, "$2");
  if (isKeyName(key)) return { key, rest: content.slice(separator + 1) };
  if (key === "") throw new LineError(line, "the value has no name", LINE_HINT);
  const cause =
    key.length <= 255 && [...key].some(isBlank) ? "holds a space or an invisible character" : "is not valid";
  throw new LineError(line, `the name ${cause}`, `${NAME_RULE}; a value of several lines needs quotes`);
}

/** Names are stored in the clear, so a pasted base64 value must not pass for a name with an empty value. */
function checkBare(key: string, value: string, line: number): void {
  if (/^=+$/.test(value) || (value === "" && key.length % 4 === 3 && looksEncoded(key))) {
    throw new LineError(
      line,
      "this looks like a base64 value with no name",
      'put NAME= before it; if it is a name, put its value in quotes, as in NAME=""',
    );
  }
  if (value.startsWith("-----BEGIN ") && !value.includes("-----END ")) {
    throw new LineError(
      line,
      `${key} starts a PEM block without quotes`,
      `put the whole block in double quotes, or store it from a file: unseen set ${key} --file key.pem`,
    );
  }
}

/** Reads the value that starts with the quote at `opening`. `end` is the end of its last line. */
function findQuoted(text: string, opening: number, { key, line }: Mention): { reading: Reading; end: number } {
  const quote = text.charAt(opening);
  const literal = quote === '"' ? undefined : closeQuote(text, opening, { escapes: false });
  if (literal && !literal.body.endsWith("\\")) return { reading: readQuoted(literal.body, quote), end: literal.end };

  // In 'C:\dir\' the backslash is text, and in 'it\'s' an escape. It is one only where text would leave a quote over.
  const escaped = closeQuote(text, opening, { escapes: true, limit: literal?.end });
  if (escaped) {
    const read = quote === '"' ? readQuoted : readEscapedQuotes;
    if (!literal || escaped.body !== literal.body) return { reading: read(escaped.body, quote), end: escaped.end };
  }
  if (literal) return { reading: readQuoted(literal.body, quote), end: literal.end };

  const end = lineEnd(text, opening);
  const reading = readStrayQuotes(trimBlank(text.slice(opening, end)));
  if (reading) return { reading, end };
  throw new LineError(
    line,
    `the quote opened for ${key} is never closed`,
    `end the value with ${quote}, or store it from a file: unseen set ${key} --file PATH`,
  );
}

/** The text up to the next such quote and the end of that line, unless more than a comment follows the quote. */
function closeQuote(
  text: string,
  opening: number,
  { escapes, limit = text.length }: { escapes: boolean; limit?: number },
): { body: string; end: number } | undefined {
  let closing = opening + 1;
  while (closing < limit && text[closing] !== text[opening]) closing += escapes && text[closing] === "\\" ? 2 : 1;
  if (closing >= limit) return undefined;
  const end = lineEnd(text, closing);
  return AFTER_QUOTE.test(trimBlank(text.slice(closing + 1, end)))
    ? { body: text.slice(opening + 1, closing), end }
    : undefined;
}
