import { type Binding, checkBoundHost, invalidBinding } from "../../base/binding.ts";
import { readHostPattern } from "../../base/net/host.ts";
import { canonicalName } from "../../base/values/classify.ts";
import { checkLimits, describeLimits, type Limits } from "../request-limits.ts";
import { describeAs } from "../schema.ts";

export interface HttpBinding extends Binding, Limits {
  readonly kind: "http";
  /** A canonical host pattern: `name`, `*.name` or `name:port`, with `http://` in front to permit plain HTTP. */
  readonly host: string;
  /** In lower case. */
  readonly header: string;
  /** Goes before the value when the broker adds the header. */
  readonly prefix: string;
  /** When set, the header that the broker adds is Basic, with this user and the value as the password. */
  readonly basicUser?: string;
  /** Where a placeholder is swapped besides headers. */
  readonly places: readonly SwapPlace[];
}

export type SwapPlace = `query:${string}` | `body:${string}` | "path";

/** What the user may say about a binding, not yet checked. */
export interface HttpBindingOptions extends Partial<Limits> {
  readonly header?: string;
  readonly prefix?: string;
  readonly basicUser?: string;
  readonly places?: readonly string[];
}

const TOKEN = /^[!#$%&'*+.^_`|~0-9A-Za-z-]{1,128}$/;
const PRINTABLE = /^[\x20-\x7e]{0,256}$/;
/** Headers that route or frame a request. */
const RESERVED_HEADER =
  /^(host|connection|keep-alive|upgrade|te|trailer|expect|range|accept-encoding|(content|transfer|proxy)-.*)$/;
const OTHER_PORTS: Readonly<Record<number, string>> = {
  22: "SSH",
  25: "SMTP",
  465: "SMTP",
  587: "SMTP",
  1433: "SQL Server",
  3306: "MySQL",
  5432: "PostgreSQL",
  5672: "AMQP",
  6379: "Redis",
  11211: "memcached",
  27017: "MongoDB",
};
const SERVER_PASSWORD = /(?:^|_)(?:REDIS|VALKEY|SMTP|MYSQL|MARIADB|MONGO(?:DB)?|POSTGRES|PG|DB)_?PASS(?:WORD)?$/;

/** Checks a binding and fills in its defaults: `Authorization: Bearer`, or no prefix in any other header. */
export function httpBinding(host: string, options: HttpBindingOptions = {}): HttpBinding {
  const header = checkHeader(options.header ?? "authorization");
  const { basicUser } = options;
  if (basicUser !== undefined) {
    if (!PRINTABLE.test(basicUser) || basicUser.includes(":")) {
      throw invalidBinding('a Basic user must be up to 256 printable ASCII characters, without ":"');
    }
    if (options.prefix) throw invalidBinding("a binding takes a Basic user or a prefix, not both");
  }
  const prefix = options.prefix ?? (header === "authorization" && basicUser === undefined ? "Bearer " : "");
  if (!PRINTABLE.test(prefix)) throw invalidBinding("a prefix must be up to 256 printable ASCII characters");
  return {
    kind: "http",
    host: checkBoundHost(host),
    header,
    prefix,
    ...(basicUser === undefined ? {} : { basicUser }),
    places: [...new Set(options.places?.map(checkPlace))],
    ...checkLimits(options),
  };
}

export function describeHttp(binding: HttpBinding): string {
  const details: string[] = [];
  if (binding.basicUser !== undefined) details.push(`${binding.header}: Basic, as user "${binding.basicUser}"`);
  else if (binding.header !== "authorization" || binding.prefix !== "Bearer ") {
    details.push(`${binding.header}: ${binding.prefix}<value>`);
  }
  if (binding.places.length > 0) details.push(`in ${binding.places.join(", ")}`);
  return describeAs(binding, [...details, ...describeLimits(binding)]);
}

/** The binding puts a token into a request, and nothing else can be one. */
export function whyNoToken(key: string, value: Uint8Array | undefined, binding: HttpBinding): string | undefined {
  const what = (value && kindOfValue(value, binding)) ?? kindOfServer(key, binding);
  return what && `${key} ${what}, and a binding to a host works only for a token in an HTTP request`;
}

/** A body or a query can carry any text. */
function kindOfValue(value: Uint8Array, binding: HttpBinding): string | undefined {
  if (binding.places.some((place) => place !== "path")) return undefined;
  const start = Buffer.from(value.subarray(0, 64)).toString("latin1").trimStart();
  if (start.startsWith("-----BEGIN ")) return "is a key or a certificate in PEM";
  if (/^\{\s*"type"\s*:\s*"service_account"/.test(start)) return "is a service account's key";
  const scheme =
    /^((?:jdbc:)?(?:https?|wss?|rediss?|amqps?|smtps?|mongodb|mysql|mariadb|postgres(?:ql)?|mssql|sqlserver|nats|ldaps?|s?ftp|ssh))(?:\+\w+)?:\/\//i;
  const found = scheme.exec(start)?.[1];
  return found && `is a ${found.toLowerCase()}:// URL`;
}

function kindOfServer(key: string, { host, basicUser }: HttpBinding): string | undefined {
  const { port, scheme } = readHostPattern(host);
  if (port === undefined) return undefined;
  if (OTHER_PORTS[port]) return `would go to the port of ${OTHER_PORTS[port]}`;
  const saysHttp = scheme === "http" || basicUser !== undefined;
  return !saysHttp && SERVER_PASSWORD.test(canonicalName(key))
    ? "is named as a database's or mail server's password"
    : undefined;
}

function checkHeader(text: string): string {
  if (!TOKEN.test(text)) throw invalidBinding("a header must be a bare name, such as X-Api-Key");
  const header = text.toLowerCase();
  if (RESERVED_HEADER.test(header)) throw invalidBinding(`the ${header} header cannot carry a secret`);
  return header;
}

function checkPlace(text: string): SwapPlace {
  if (/^(path|(query|body):[\x21-\x7e]{1,256})$/.test(text)) return text as SwapPlace;
  throw invalidBinding("a place must be query:NAME, body:FIELD or path");
}
