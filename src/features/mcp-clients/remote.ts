import { SSEClientTransport } from "@modelcontextprotocol/sdk/client/sse.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import type { FetchLike, Transport } from "@modelcontextprotocol/sdk/shared/transport.js";
import { UnseenError } from "../../base/errors.ts";
import { isLoopbackAddress } from "./config/rewrite.ts";

export interface RemoteServer {
  readonly url: string;
  /** Each is `Name: text`. */
  readonly headers: readonly string[];
  readonly sse?: boolean;
}

export type RemoteTransport = Transport & { terminateSession?(): Promise<void> };

/** No error quotes the address or a header: by now they hold values. */
export function remoteTransport({ url, headers, sse }: RemoteServer): RemoteTransport {
  const address = URL.parse(url);
  if (!address || !(address.protocol === "https:" || (address.protocol === "http:" && isLoopbackAddress(url))))
    throw new UnseenError("ERR_USAGE", "a server's address must be https, or http on loopback");
  const options = { requestInit: { headers: Object.fromEntries(headers.map(parseHeader)) }, fetch: onlyAt(address) };
  return sse ? new SSEClientTransport(address, options) : new StreamableHTTPClientTransport(address, options);
}

function parseHeader(header: string): [string, string] {
  const [, name, text] = /^([!#$%&'*+.^_`|~\w-]+):[ \t]*([\t\x20-\x7e]*)$/.exec(header) ?? [];
  if (name !== undefined && text !== undefined) return [name, text];
  throw new UnseenError("ERR_USAGE", "a header must be Name: text, on one line and in ASCII, its secrets included");
}

/** The headers go to this origin alone, whatever the server redirects to. */
function onlyAt({ origin }: URL): FetchLike {
  return async (url, init) => {
    if (new URL(url).origin !== origin) throw new Error("the server named another origin, which was not followed");
    const response = await fetch(url, { ...init, redirect: "manual", timeout: false } as RequestInit);
    if (response.status < 300 || response.status >= 400) return response;
    throw new Error(`the server redirected (${response.status}), which is not followed; configure its final address`);
  };
}
