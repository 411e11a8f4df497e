/** Stand-ins for URLs and their relatives. They are read by hand: `URL` refuses a list of hosts, and rewrites the rest. */
import type { Draw } from "./draw.ts";
import { credentialsIn, escapedStandIn, readPairs, writePairs } from "./pairs.ts";
import { isKnownCredential, isKnownSetting, isOrdinary, looksGenerated } from "./parts.ts";
import { base64, digits, tokenStandIn } from "./token.ts";

interface Address {
  /** With what follows it, such as `://`. */
  readonly scheme: string;
  readonly login?: string;
  readonly hosts: string;
  readonly path: string;
  /** With the `?` or `;` that starts it. */
  readonly query: string;
}

const SCHEME = /^(?:jdbc:|r2dbc:)?[a-z][a-z\d+.-]{1,30}:\/\//;
const HOST = String.raw`(?:[\w.-]{1,253}|%2F[\w.%-]{1,253}|\[[\da-fA-F:.]{2,45}\])(?::\d{1,5})?`;
const LOCATION = new RegExp(`^((?:${HOST}(?:,${HOST}){0,49})?)(/[^?;#]*)?([?;][^#]*)?(?:#.*)?$`);
const GO_MYSQL = /^(.*)@((?:tcp[46]?|unix)\([\w.:/[\]-]{1,253}\))(\/[^?]*)(\?.*)?$/;
const ORACLE = /^(jdbc:oracle:(?:thin|oci):)(\w{1,30})\/(.*)(@[\w.:/-]{1,300})$/;

/** Without a login, text with any other scheme could be a password that happens to hold `://`. */
const KNOWN_SCHEME =
  /^(?:jdbc:\w+|https?|wss?|grpcs?|s?ftp|ssh|rediss?|amqps?|mqtts?|nats|smtps?|ldaps?|mongodb|postgres(?:ql)?|mysql|mariadb|mssql|sqlserver|libsql|prisma|otpauth|s3)(?:\+\w+)?:\/\/$/;

/** What fills the password's place when the user name is the token. */
const NO_PASSWORD = /^(?:x|x-oauth-basic|api_token)$/i;

const WEBHOOK =
  /^(?:hooks\.slack\.com\/(?:services|workflows|triggers)|(?:\w+\.)?discord(?:app)?\.com\/api(?:\/v\d\d?)?\/webhooks)\//;

export function urlStandIn(value: string, draw: Draw): string | undefined {
  const [, start, user = "", password = "", end] = ORACLE.exec(value) ?? [];
  if (start) return `${start}${keepUser(user, [password], draw)}/${tokenStandIn(password, draw)}${end}`;

  const scheme = SCHEME.exec(value)?.[0];
  if (!scheme) {
    const [, login, hosts = "", path = "", query = ""] = GO_MYSQL.exec(value) ?? [];
    return login === undefined ? undefined : withCredentialsReplaced({ scheme: "", login, hosts, path, query }, draw);
  }
  const address = readAddress(scheme, value.slice(scheme.length));
  const made = address && (webhook(address, draw) ?? withCredentialsReplaced(address, draw));
  if (made || !KNOWN_SCHEME.test(scheme)) return made;
  // With nothing after the host, it is the host that is secret.
  const keepsHost = address?.hosts && value.length > scheme.length + address.hosts.length + 1;
  return scheme + (keepsHost ? withoutGeneratedLabels(address.hosts, draw) : `${label(draw)}.invalid`);
}

/** A password may hold `@`, `/`, `?` and `#` unescaped. Where that leaves two readings, there is no answer. */
function readAddress(scheme: string, rest: string): Address | undefined {
  const split = (at: number): Address | undefined => {
    const [whole, hosts = "", path = "", query = ""] = LOCATION.exec(rest.slice(at + 1)) ?? [];
    return whole === undefined
      ? undefined
      : { scheme, login: at < 0 ? undefined : rest.slice(0, at), hosts, path, query };
  };
  const authorityEnd = rest.search(/[/?#;]|$/);
  const [strictAt, lastAt] = [rest.lastIndexOf("@", authorityEnd), rest.lastIndexOf("@")];
  const strict = split(strictAt);
  if (strictAt === lastAt) return strict;
  const hasColon = rest.slice(0, authorityEnd).includes(":");
  if (!strict) return hasColon ? split(lastAt) : undefined;
  const parameter = /^[^@#?;]*[?;](\w+)=/.exec(rest.slice(authorityEnd))?.[1] ?? "";
  const isInQuery = isKnownSetting(parameter) || isKnownCredential(parameter);
  return isInQuery || (!hasColon && rest[lastAt - 1] === "/") ? strict : undefined;
}

/** Nothing, unless a credential is found: otherwise any part could be it. */
function withCredentialsReplaced({ scheme, login, hosts, path, query }: Address, draw: Draw): string | undefined {
  const separator = query.startsWith(";") ? ";" : "&";
  const pairs = readPairs(query.slice(1), separator);
  const inQuery = credentialsIn(pairs);
  const [user = "", password] = login?.split(/:(.*)/s) ?? [];
  const hasPassword = Boolean(password) && !(NO_PASSWORD.test(password ?? "") && !isOrdinary(user));
  // With no password, the name is the credential, unless it reads as a name and the query holds one.
  const userIsToken = user !== "" && !hasPassword && (inQuery.length === 0 || !isOrdinary(user));
  const credentials = [...inQuery, ...(hasPassword ? [password as string] : userIsToken ? [user] : [])];
  if (credentials.length === 0) return undefined;

  // Before a filler, even a name that reads as one may be the token.
  const hidesUser = userIsToken || NO_PASSWORD.test(password ?? "");
  const madeUser = hidesUser ? escapedStandIn(user, draw.part("user")) : keepUser(user, credentials, draw);
  const madePassword = userIsToken ? password : escapedStandIn(password ?? "", draw);
  const madeLogin = login === undefined ? "" : `${madeUser}${password === undefined ? "" : `:${madePassword}`}@`;
  const madePath = path
    .split("/")
    .map((segment, at) => (isOrdinary(segment, credentials) ? segment : escapedStandIn(segment, draw.part(at))));
  const madeQuery = writePairs(pairs, separator, draw.part("query"), credentials);
  return scheme + madeLogin + hosts + madePath.join("/") + (madeQuery && query[0] + madeQuery);
}

function keepUser(user: string, credentials: readonly string[], draw: Draw): string {
  return isOrdinary(user, credentials) ? user : escapedStandIn(user, draw.part("user"));
}

/** Clients check the shape of these paths, every part of which is made up. */
function webhook({ scheme, hosts, path }: Address, draw: Draw): string | undefined {
  const start = WEBHOOK.exec(hosts + path)?.[0];
  if (!start) return undefined;
  const segments = (hosts + path).slice(start.length).split("/");
  const made = segments.map((segment, at) => {
    if (/^\d+$/.test(segment)) return digits(segment.length, draw.part(at));
    const text = base64(segment.length, draw.part(at));
    return /^[TBA][A-Z\d]{8,11}$/.test(segment) ? segment[0] + text.slice(1).toUpperCase() : text;
  });
  return scheme + start + made.join("/");
}

function withoutGeneratedLabels(hosts: string, draw: Draw): string {
  return hosts.replace(/[\w-]+/g, (name) => (looksGenerated(name) ? label(draw) : name));
}

function label(draw: Draw): string {
  return base64(16, draw.part("host")).toLowerCase();
}
