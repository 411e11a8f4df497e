/** Stand-ins for lists of `name=value`: a URL's query, and the connection strings of ADO.NET, Azure, JDBC and libpq. */
import { percentDecodedBytes } from "../../text/percent.ts";
import type { Draw } from "./draw.ts";
import { jwtStandIn } from "./jwt.ts";
import { isKnownCredential, isKnownSetting, isOrdinary, isSetting, namesCredential } from "./parts.ts";
import { tokenStandIn } from "./token.ts";

export interface Pair {
  readonly name: string;
  /** The equals sign, the blanks around it, and an opening quote. */
  readonly open: string;
  readonly value: string;
  readonly close: string;
}

export type Separator = "&" | ";" | "," | " ";

const QUOTED = String.raw`"(?:[^"]|"")*"|'(?:[^'\\]|''|\\.)*'|\{(?:[^}]|\}\})*\}`;
const NAME = /^ ?[A-Za-z][\w .-]{0,47}$/;

/** What may stand before the pairs: a driver of PHP's PDO, or the hosts of StackExchange.Redis. */
const LEAD = /^(?:(?:mysql|pgsql|sqlsrv):|(?:[a-z\d.-]{1,253}:\d{2,5},){1,9})/;

/** Whatever is no pair is left out: it could be the rest of a password that holds the separator. */
export function readPairs(text: string, separator: Separator): Pair[] {
  if (text === "") return [];
  const quoted = separator === "&" ? "" : `(${QUOTED})(?=${separator}|$)|`;
  const equals = separator === " " ? "=" : "= ?";
  const pair = new RegExp(`(?<=^|${separator})([^=${separator}]{1,48})(${equals})(?:${quoted}[^${separator}]*)`, "g");
  return [...text.matchAll(pair)].flatMap(([whole, name = "", sign = "", inQuotes]): Pair[] => {
    if (!NAME.test(name)) return [];
    const value = whole.slice(name.length + sign.length);
    if (typeof inQuotes !== "string") return [{ name, open: sign, value, close: "" }];
    return [{ name, open: sign + value[0], value: value.slice(1, -1), close: value.slice(-1) }];
  });
}

export function credentialsIn(pairs: readonly Pair[]): string[] {
  return pairs.filter(({ name, value }) => value !== "" && namesCredential(name)).map(({ value }) => value);
}

/** After a credential only known names are kept, as any other could be the rest of it. */
export function writePairs(pairs: readonly Pair[], separator: Separator, draw: Draw, others: string[] = []): string {
  const credentials = [...others, ...credentialsIn(pairs)];
  const first = pairs.findIndex(({ name }) => namesCredential(name));
  const written = pairs.flatMap(({ name, open, value, close }, at) => {
    const known = isKnownSetting(name) || isKnownCredential(name) || /^(?:true|false)$/i.test(value);
    const inDoubt = !known && first >= 0 && at > first;
    if (inDoubt || !(known || isOrdinary(name, credentials))) return [];
    if (isSetting(name, value, credentials)) return [name + open + value + close];
    const part = draw.part(name);
    return [name + open + (separator === "&" ? escapedStandIn(value, part) : tokenStandIn(value, part)) + close];
  });
  return written.join(separator);
}

/** For a part of a URL, which is percent-encoded. */
export function escapedStandIn(value: string, draw: Draw): string {
  const decoded = percentDecodedBytes(value);
  return encodeURIComponent(jwtStandIn(decoded, draw) ?? tokenStandIn(decoded, draw));
}

/** It needs a credential and a known setting, so that a password with an equals sign is not taken for one. */
export function connectionStringStandIn(value: string, draw: Draw): string | undefined {
  if (!value.includes("=")) return undefined;
  const lead = LEAD.exec(value)?.[0] ?? "";
  const hasHosts = lead.endsWith(",");
  for (const separator of hasHosts ? ([","] as const) : ([";", " "] as const)) {
    const pairs = readPairs(value.slice(lead.length), separator);
    const begins = hasHosts || isKnownSetting(pairs[0]?.name ?? "") || isKnownCredential(pairs[0]?.name ?? "");
    if (!begins || credentialsIn(pairs).length === 0) continue;
    if (hasHosts || pairs.some(({ name }) => isKnownSetting(name)))
      return lead + writePairs(pairs, separator, draw) + (value.endsWith(";") ? ";" : "");
  }
  return undefined;
}
