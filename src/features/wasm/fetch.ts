/** A guest's requests. Whatever they name, the only address that is ever dialled here is the broker's. */

import { type IncomingMessage, request as send, validateHeaderName, validateHeaderValue } from "node:http";
import { MAX_MESSAGE_BYTES, readAtMost } from "../../base/limits.ts";
import { guestFault } from "./imports.ts";

export interface ModuleRequest {
  readonly method: string;
  readonly url: string;
  readonly headers: Readonly<Record<string, string[]>>;
  readonly body: Uint8Array;
}

const MAX_HEAD_BYTES = 60 * 1024;
const FIRST_LINE = /^([A-Z]+) (https?:\/\/[\x21-\x7e]+)$/;
/** These describe the connection to the broker, which is not the guest's to shape or to know of. */
const FRAMING = /^(connection|keep-alive|content-length|transfer-encoding|upgrade|expect|te|trailer|proxy-.*)$/i;

/** Reads `METHOD URL`, then a header a line, then after an empty line the body. */
export function parseRequest(bytes: Uint8Array): ModuleRequest {
  const text = Buffer.from(bytes.subarray(0, MAX_HEAD_BYTES)).toString("latin1");
  const gap = /\r?\n\r?\n/.exec(text);
  if (!gap && bytes.length > MAX_HEAD_BYTES) throw malformed("its headers are longer than 60 KiB");
  const head = gap ? text.slice(0, gap.index) : text.replace(/\r?\n$/, "");
  const [first = "", ...lines] = head.split(/\r?\n/);
  const [, method, url] = FIRST_LINE.exec(first) ?? [];
  if (!method || !url || method === "CONNECT") throw malformed("line 1 is not a method and an http or https URL");
  const headers: Record<string, string[]> = Object.create(null);
  for (const [index, line] of lines.entries()) {
    const [name, value] = parseHeader(line, index + 2);
    if (!FRAMING.test(name)) headers[name] = [...(headers[name] ?? []), value];
  }
  return { method, url, headers, body: bytes.subarray(gap ? gap.index + gap[0].length : bytes.length) };
}

/** The reply: the status, then a header a line, an empty line and the body. `proxy` is the broker's URL. */
export async function fetchThroughBroker(proxy: URL, request: ModuleRequest): Promise<Uint8Array> {
  try {
    return await readReply(await ask(proxy, request));
  } catch {
    return refusal("upstream_failed", "the reply was broken off");
  }
}

function ask(proxy: URL, { method, url, headers, body }: ModuleRequest): Promise<IncomingMessage> {
  const ours = {
    // The URL alone says where a request goes.
    host: url.split(/[/?#]/)[2],
    "proxy-authorization": `Basic ${btoa(`${proxy.username}:${proxy.password}`)}`,
    ...(body.length > 0 && { "content-length": body.length }),
  };
  const options = { host: proxy.hostname, port: proxy.port, method, path: url, headers: { ...headers, ...ours } };
  return new Promise((resolve, reject) => {
    send({ ...options, maxHeaderSize: 2 * MAX_HEAD_BYTES }, resolve)
      .on("error", reject)
      .end(body);
  });
}

async function readReply(reply: IncomingMessage): Promise<Uint8Array> {
  const lines = Object.entries(reply.headers).flatMap(([name, values = []]) =>
    FRAMING.test(name) ? [] : [values].flat().map((value) => `${name}: ${value}\n`),
  );
  const head = Buffer.from(`${reply.statusCode}\n${lines.join("")}\n`, "latin1");
  const body = await readAtMost(reply, MAX_MESSAGE_BYTES);
  return body ? Buffer.concat([head, body]) : refusal("reply_too_large", "a guest's reply is limited to 16 MiB");
}

function parseHeader(line: string, number: number): [name: string, value: string] {
  const colon = line.indexOf(":");
  const [name, value] = [line.slice(0, Math.max(colon, 0)).toLowerCase(), line.slice(colon + 1).trim()];
  try {
    validateHeaderName(name);
    validateHeaderValue(name, value);
    return [name, value];
  } catch {
    throw malformed(`line ${number} is not a header`);
  }
}

/** In the form of the broker's own refusals. */
function refusal(code: string, reason: string): Uint8Array {
  return Buffer.from(`502\nunseen-refusal: ${code}\n\nunseen: ${reason}\n`);
}

function malformed(cause: string): Error {
  return guestFault(`fetch cannot read the request: ${cause}`, "send METHOD URL, the headers, an empty line, the body");
}
