import { BlockList, isIP } from "node:net";
import { UnseenError } from "../errors.ts";
import { percentDecodedBytes } from "../text/percent.ts";
import { DEFAULT_PORTS, parseTarget, type Scheme, type Target, unbracketed } from "./host.ts";

type Environment = Readonly<Record<string, string | undefined>>;

/** One `--connect-to`. As in curl, an empty part matches anything on the left and changes nothing on the right. */
export interface Redirect {
  readonly from: Partial<Target>;
  readonly to: Partial<Target>;
}

export interface CompanyProxy extends Target {
  readonly scheme: Scheme;
  /** The Proxy-Authorization header, if the URL has a user. */
  readonly authorization?: string;
}

export function parseConnectTo(text: string): Redirect {
  const invalid = new UnseenError(
    "ERR_USAGE",
    "--connect-to must be HOST:PORT:ADDRESS:PORT",
    "write it like api.example.com:443:127.0.0.1:8443",
  );
  const parts = /^(\[.*?\]|[^:]*):(\d*):(\[.*?\]|[^:]*):(\d*)$/.exec(text);
  if (!parts) throw invalid;
  const side = (host?: string, port?: string): Partial<Target> => {
    const target = parseTarget(`${host || "any"}:${port || 1}`);
    if (!target) throw invalid;
    return { host: host ? target.host : undefined, port: port ? target.port : undefined };
  };
  return { from: side(parts[1], parts[2]), to: side(parts[3], parts[4]) };
}

export function findRedirect(redirects: readonly Redirect[], target: Target): Partial<Target> | undefined {
  const { host, port } = target;
  return redirects.find(({ from }) => (from.host ?? host) === host && (from.port ?? port) === port)?.to;
}

/** The proxy that the user's own environment names for a target, if any. Loopback is never sent to one. */
export function companyProxyFor(env: Environment, target: Target, scheme: Scheme): CompanyProxy | undefined {
  const names = [`${scheme}_proxy`, "all_proxy"].flatMap((name) => [name, name.toUpperCase()]);
  const name = names.find((candidate) => env[candidate]);
  const exempt = `localhost,127.0.0.0/8,::1,${env.no_proxy || env.NO_PROXY || ""}`.split(/[\s,]+/);
  if (name === undefined || exempt.some((entry) => exempts(entry.toLowerCase(), target))) return undefined;
  return parseProxy(name, env[name] ?? "");
}

function parseProxy(variable: string, text: string): CompanyProxy {
  const url = URL.parse(text.includes("://") ? text : `http://${text}`);
  const scheme = url?.protocol.slice(0, -1);
  if (!url || (scheme !== "http" && scheme !== "https")) {
    throw new UnseenError("ERR_PROXY_SETTING", `${variable} is not an http:// or https:// URL`);
  }
  const login = percentDecodedBytes(`${url.username}:${url.password}`);
  const authorization = login === ":" ? undefined : `Basic ${btoa(login)}`;
  return { scheme, host: url.hostname, port: Number(url.port || DEFAULT_PORTS[scheme]), authorization };
}

/** An entry of NO_PROXY is `*`, a name with all below it, an address or a network. */
function exempts(entry: string, target: Target): boolean {
  if (entry === "*") return true;
  const host = unbracketed(target.host);
  const [network = "", bits] = entry.split("/");
  const version = isIP(network);
  if (version !== 0) {
    const [family, width] = version === 4 ? (["ipv4", 32] as const) : (["ipv6", 128] as const);
    const length = Number(bits ?? width);
    if (isIP(host) !== version || !Number.isInteger(length) || length < 0 || length > width) return false;
    const list = new BlockList();
    list.addSubnet(network, length, family);
    return list.check(host, family);
  }
  const named = parseTarget(entry.replace(/^\*?\./, ""), target.port);
  return named?.port === target.port && `.${target.host}`.endsWith(`.${named.host}`);
}
