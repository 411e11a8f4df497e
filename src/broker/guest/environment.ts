import { DEFAULT_PORTS, matchesHost, type Scheme, unbracketed } from "../../base/net/host.ts";
import type { HostLists } from "../../base/net/network.ts";
import { CA_VARIABLES, javaTrustStore } from "../trust.ts";
import { nodePreload } from "./node-preload.ts";

/** Puts a public file where the guest can read it, and returns the guest's path. */
export type FileWriter = (name: string, content: Uint8Array) => Promise<string>;

export interface ProxyEndpoint {
  readonly port: number;
  /** Set for a broker that is not on the guest's loopback. */
  readonly remote?: { readonly scheme: Scheme; readonly host: string };
  readonly token?: string;
  /** All that the guest should trust, one PEM block each. */
  readonly certificates: readonly string[];
  readonly lists: HostLists;
}

const LOOPBACK = ["localhost", "127.0.0.1", "[::1]", "0.0.0.0"];

/** The variables that send unconfigured clients through the broker and make them trust it. */
export async function guestEnvironment(endpoint: ProxyEndpoint, writeFile: FileWriter): Promise<Map<string, string>> {
  const { port, token, certificates, remote } = endpoint;
  const [bundle, javaStore] = await Promise.all([
    writeFile("ca-bundle.pem", Buffer.from(certificates.join(""))),
    writeFile("ca-bundle.jks", javaTrustStore(certificates)),
  ]);
  const direct = [...new Set([...guestsOwnHosts(endpoint.lists), ...(remote ? [remote.host] : [])])];
  const { scheme, host } = remote ?? { scheme: "http", host: "127.0.0.1" };
  const proxy = `${scheme}://${token === undefined ? "" : `unseen:${token}@`}${host}:${port}`;
  const variables = new Map<string, string>(CA_VARIABLES.map((name) => [name, bundle]));
  const noProxy = direct.map(unbracketed).join(",");
  // ALL_PROXY is not SOCKS: some clients fail at the sight of that scheme unless an extra package is installed.
  const proxies = { http_proxy: proxy, https_proxy: proxy, all_proxy: proxy, no_proxy: noProxy };
  for (const [name, value] of Object.entries(proxies)) variables.set(name, value).set(name.toUpperCase(), value);
  variables.set("NODE_USE_ENV_PROXY", "1");
  // A remote guest's NODE_OPTIONS is its image's, which we cannot add to.
  if (!remote) {
    const preload = await writeFile("node-proxy.cjs", Buffer.from(nodePreload(brokeredLoopback(endpoint.lists))));
    variables.set("NODE_OPTIONS", `--require ${JSON.stringify(preload)}`);
    // In a new HOME, every `npm test` would ask for npm's latest version, and the run would end by naming a refusal.
    variables.set("NPM_CONFIG_UPDATE_NOTIFIER", "false");
  }
  // wget built with GnuTLS reads no CA variable.
  variables.set("WGETRC", await writeFile("wgetrc", Buffer.from(`ca_certificate = ${bundle}\n`)));
  const javaOptions = [
    ...["http", "https"].flatMap((each) => [`-D${each}.proxyHost=${host}`, `-D${each}.proxyPort=${port}`]),
    `-Dhttp.nonProxyHosts=${direct.join("|")}`,
    `-Djavax.net.ssl.trustStore=${/\s/.test(javaStore) ? `"${javaStore}"` : javaStore}`,
  ];
  return variables.set("JAVA_TOOL_OPTIONS", javaOptions.join(" "));
}

/** Loopback means the guest's own servers, except under a name that the user bound or allowed. */
function guestsOwnHosts({ bound, allow }: HostLists): string[] {
  return LOOPBACK.filter((host) => ![...bound, ...allow].some((pattern) => matchesHost(pattern, host)));
}

/** Each `HOST:PORT` of the user's loopback that they bound or allowed. */
function brokeredLoopback({ bound, allow }: HostLists): string[] {
  const patterns = [...bound, ...allow].filter(({ host }) => LOOPBACK.includes(host));
  return patterns.flatMap(({ host, port }) => {
    return (port === undefined ? Object.values(DEFAULT_PORTS) : [port]).map((each) => `${unbracketed(host)}:${each}`);
  });
}
