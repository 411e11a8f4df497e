import { UnseenError } from "../../base/errors.ts";
import { isKeyName } from "../../base/names.ts";
import { utf8Text } from "../../base/text/decode.ts";
import { CURLY_QUOTE, trimBlank } from "../../base/text/typography.ts";

export const EXPORT_FORMATS = ["dotenv", "json", "shell", "docker"] as const;
export type ExportFormat = (typeof EXPORT_FORMATS)[number];

export interface ExportEntry {
  readonly key: string;
  readonly value: Uint8Array;
}

/** An entry as a format writes it, or why the format's reader would not get the same bytes back. */
type Written = Buffer | { readonly refused: string };

const NOT_TEXT = { refused: "not UTF-8 text" };
const HOLDS_NUL = { refused: "holds a NUL byte" };

/** Docker reads lines into a 64 KiB buffer, which must hold the line feed too. */
const MAX_DOCKER_LINE_BYTES = 64 * 1024;

/** Read-only or computed in bash. Some are evaluated as arithmetic when assigned, which can run a command. */
const SHELL_OWN_NAME =
  /^(?:_|E?UID|PPID|GROUPS|S?RANDOM|SECONDS|LINENO|OPTIND|HISTCMD|MAILCHECK|SHELLOPTS|BASHOPTS|BASHPID|BASH_\w+|FUNCNAME|DIRSTACK|PIPESTATUS|EPOCH(?:SECONDS|REALTIME))$/;

const WRITERS: Record<ExportFormat, (entry: ExportEntry) => Written> = {
  dotenv: dotenvLine,
  json: jsonMember,
  shell: shellLine,
  docker: dockerLine,
};

/** Writes every entry so that the format's usual reader gets exactly its bytes, or throws and names all it cannot. */
export function formatExport(format: ExportFormat, entries: readonly ExportEntry[]): Uint8Array {
  const parts: Buffer[] = [];
  const refusals: string[] = [];
  for (const entry of entries) {
    if (!isKeyName(entry.key)) throw new UnseenError("ERR_INVALID_NAME", "an entry to export has an invalid name");
    const written = WRITERS[format](entry);
    if ("refused" in written) refusals.push(`${entry.key} (${written.refused})`);
    else parts.push(written);
  }
  if (refusals.length > 0) {
    throw new UnseenError(
      "ERR_EXPORT",
      `the ${format} format cannot hold ${refusals.join(", ")}`,
      "json holds any text and shell any bytes but NUL; unseen get KEY --reveal prints any one value",
    );
  }
  if (format !== "json") return Buffer.concat(parts);
  return Buffer.from(parts.length === 0 ? "{}\n" : `{\n${parts.join(",\n")}\n}\n`);
}

/** Why the format cannot hold the entry, if it cannot. */
export function whyNotExported(format: ExportFormat, entry: ExportEntry): string | undefined {
  const written = WRITERS[format](entry);
  if ("refused" in written) return written.refused;
  written.fill(0);
  return undefined;
}

function jsonMember({ key, value }: ExportEntry): Written {
  const text = utf8Text(value);
  return text === undefined ? NOT_TEXT : Buffer.from(`  "${key}": ${JSON.stringify(text)}`);
}

function shellLine({ key, value }: ExportEntry): Written {
  if (/^\d|[.-]/.test(key)) return { refused: "not a name that a shell accepts" };
  if (SHELL_OWN_NAME.test(key)) return { refused: "a name that the shell keeps for itself" };
  if (value.includes(0)) return HOLDS_NUL;
  return Buffer.from(`export ${key}=${shellWord(value)}\n`, "latin1");
}

export function isShellVariable(name: string): boolean {
  return /^[A-Za-z_]\w*$/.test(name) && !SHELL_OWN_NAME.test(name);
}

/** Any bytes but NUL as one word of a shell, in Latin-1 text. */
export function shellWord(bytes: Uint8Array): string {
  return `'${Buffer.from(bytes).toString("latin1").replaceAll("'", "'\\''")}'`;
}

/** Docker has no quoting: all that follows the first `=` is the value. */
function dockerLine({ key, value }: ExportEntry): Written {
  const text = utf8Text(value);
  if (text === undefined) return NOT_TEXT;
  if (text.includes("\0")) return HOLDS_NUL;
  if (text.includes("\n") || text.endsWith("\r")) return { refused: "holds a line break" };
  const line = Buffer.from(`${key}=${text}\n`);
  return line.length > MAX_DOCKER_LINE_BYTES ? { refused: "longer than Docker's 64 KiB line" } : line;
}

function dotenvLine({ key, value }: ExportEntry): Written {
  if (key === "__proto__") return { refused: "a name that dotenv drops" };
  const text = utf8Text(value);
  if (text === undefined) return NOT_TEXT;
  if (text.includes("\0")) return HOLDS_NUL;
  const quoted = dotenvQuote(text);
  return quoted === undefined ? { refused: "no kind of quotes fits it" } : Buffer.from(`${key}=${quoted}\n`);
}

/**
 * Readers disagree about every escape but `\n` and `\r`, so this picks quotes that need no other. To npm's dotenv a
 * backslash before any closing quote may escape it, and a raw CR is a line feed.
 */
function dotenvQuote(text: string): string | undefined {
  if (/^[\w@%+:,./-][\w@%+:,./=-]*$/.test(text)) return text;
  const literal = !text.includes("\r") && !text.endsWith("\\");
  if (literal && !text.includes("'")) return `'${text}'`;
  if (!/["\\]/.test(text)) return `"${text.replaceAll("\n", "\\n").replaceAll("\r", "\\r")}"`;
  if (literal && !text.includes("`")) return `\`${text}\``;
  const opensSomething = /^(?:["'`=]|-----BEGIN )/.test(text) || CURLY_QUOTE.test(text.charAt(0));
  return opensSomething || /[#\n\r\u2028\u2029]/.test(text) || trimBlank(text) !== text ? undefined : text;
}
