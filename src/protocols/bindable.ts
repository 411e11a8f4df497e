/** Which bindings can work for a value. An HTTP binding puts a token into a request, and nothing else can be one. */

import { readHostPattern } from "../base/net/host.ts";
import { keyArguments } from "../base/packages.ts";
import { canonicalName } from "../base/values/classify.ts";
import type { Binding, HttpBinding } from "./binding.ts";
import { looksLikePostgresUrl } from "./postgres/url.ts";

export interface Obstacle {
  readonly cause: string;
  /** The command that would work. */
  readonly hint: string;
}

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

/** `value` is left out where it is not at hand, and then the name and the host alone are judged. */
export function whyUnusable(key: string, value: Uint8Array | undefined, binding: Binding): Obstacle | undefined {
  if (binding.kind !== "http") return undefined;
  const what = (value && kindOfValue(value, binding)) ?? kindOfServer(key, binding);
  if (what === undefined) return undefined;
  const cause = `${key} ${what}, and a binding to a host works only for a token in an HTTP request`;
  const named = keyArguments(key);
  if (value && looksLikePostgresUrl(value)) return { cause, hint: `unseen bind ${named} --postgres` };
  return {
    cause,
    hint: `give an agent a made-up value with unseen edit ${named} --agent stand-in, or the real one with --agent real`,
  };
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
