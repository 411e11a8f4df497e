import { UnseenError } from "../errors.ts";

/** Where a client asked to go. `host` is a lower-case ASCII name, a dotted IPv4 address or a bracketed IPv6 one. */
export interface Target {
  readonly host: string;
  readonly port: number;
}

export type Scheme = "http" | "https";

export interface HostPattern {
  readonly scheme: Scheme;
  /** Whether it stands for the names below `host`, at any depth, and not for `host` itself. */
  readonly wildcard: boolean;
  readonly host: string;
  readonly port?: number;
}

export const DEFAULT_PORTS = { http: 80, https: 443 } as const;

const AUTHORITY = /^(\[[0-9a-f:.]+\]|[^\s\p{Cc}:/?#@[\]\\%*]+)(?::(\d{1,5}))?$/iu;
const NAME = /^(?=.{1,253}$)[a-z0-9_][a-z0-9_-]{0,62}(\.[a-z0-9_][a-z0-9_-]{0,62})*$/;

export function isAddress(host: string): boolean {
  return host.startsWith("[") || /^[\d.]+$/.test(host);
}

/** The host as sockets and certificates want it. */
export function unbracketed(host: string): string {
  return host.startsWith("[") ? host.slice(1, -1) : host;
}

/** Gives each host one spelling, so that case, a final dot, Unicode or `0x7f.1` cannot get round a rule. */
function splitAuthority(text: string): { host: string; port?: number } | undefined {
  const [, spelled, digits] = AUTHORITY.exec(text) ?? [];
  const host = spelled && URL.parse(`http://${spelled}`)?.hostname.replace(/\.$/, "");
  if (!host || !(host.startsWith("[") || NAME.test(host))) return undefined;
  if (digits === undefined) return { host };
  const port = Number(digits);
  return port >= 1 && port <= 65535 ? { host, port } : undefined;
}

/** Reads `host[:port]` from a client. Without `defaultPort` the port is required. */
export function parseTarget(text: string, defaultPort?: number): Target | undefined {
  const parts = splitAuthority(text);
  const port = parts?.port ?? defaultPort;
  return parts && port !== undefined ? { host: parts.host, port } : undefined;
}

/** With its port, unless that is the scheme's own. */
export function formatTarget(target: Target, scheme: Scheme = "https"): string {
  return target.port === DEFAULT_PORTS[scheme] ? target.host : `${target.host}:${target.port}`;
}

/** The text is never quoted in the error: it may be a value typed in the wrong place, or a URL with a password. */
export function readHostPattern(text: string): HostPattern {
  const [, scheme, star, authority = ""] = /^(?:(https?):\/\/)?(\*\.)?(.*?)\/?$/is.exec(text) ?? [];
  const parts = splitAuthority(authority);
  if (!parts || (star && isAddress(parts.host))) {
    throw new UnseenError(
      "ERR_INVALID_HOST",
      "a host must be a name, *.name or an address, with an optional port from 1 to 65535 and no path or user",
      "write it like api.example.com, *.example.com, localhost:8443 or [::1]:8443",
    );
  }
  return { scheme: scheme?.toLowerCase() === "http" ? "http" : "https", wildcard: star !== undefined, ...parts };
}

export function formatHostPattern({ scheme, wildcard, host, port }: HostPattern): string {
  return `${scheme === "http" ? "http://" : ""}${wildcard ? "*." : ""}${host}${port === undefined ? "" : `:${port}`}`;
}

/** Checks a host that the user wrote, and returns the form in which it is stored. */
export function parseHostPattern(text: string): string {
  return formatHostPattern(readHostPattern(text));
}

/** Compares names alone. What a missing port means is up to the rule that holds the pattern. */
export function matchesHost(pattern: HostPattern, host: string): boolean {
  return pattern.wildcard ? host.endsWith(`.${pattern.host}`) : host === pattern.host;
}

/** Whether plain HTTP to this URL stays on the machine, as far as its spelling tells. */
export function isLoopbackUrl(url: URL): boolean {
  return /^(?:localhost|127(?:\.\d+){3}|\[::1\])$/.test(url.hostname);
}
