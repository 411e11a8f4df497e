/** Signs with AWS's own library. This file is loaded by the first request that needs it. */
import { createHash, createHmac } from "node:crypto";
import { unescape as unescapeUrl } from "node:querystring";
import { Readable } from "node:stream";
import { SignatureV4 } from "@smithy/signature-v4";
import { type Field, field, fitsHeader, without } from "../../base/net/fields.ts";
import { formatTarget } from "../../base/net/host.ts";
import type { Origin, RequestHead } from "../../base/net/messages.ts";
import { Refusal } from "../../base/net/refusal.ts";
import type { Scrubbed, Sealed } from "../protocol.ts";
import { splitUrl } from "../request-limits.ts";
import { type ChunkSigner, resignChunks } from "./chunks.ts";
import { guardReply } from "./reply.ts";
import { isS3, type SigningScope } from "./request.ts";

export interface Signing {
  readonly scope: SigningScope;
  readonly origin: Origin;
  readonly credentials: { accessKeyId: string; secretAccessKey: string; sessionToken?: string };
  readonly scrubbed: Scrubbed;
  /** Whether the reply may hold new credentials. */
  readonly minting: boolean;
}

const PAYLOAD_HASH = "x-amz-content-sha256";
const REDONE = ["authorization", "x-amz-date", "x-amz-security-token"];

export async function signAfresh(request: RequestHead & Pick<Sealed, "body">, signing: Signing): Promise<Sealed> {
  const { scope, origin, credentials } = signing;
  const { service, region } = scope;
  if (!fitsHeader(credentials.accessKeyId + (credentials.sessionToken ?? ""))) {
    throw new Refusal("unusable_value", "the access key id or the session token holds a control character");
  }
  // Scrubbing changes Range and Accept-Encoding, so it comes before the signature.
  const handling = signing.scrubbed({ ...request, fields: without(request.fields, ...REDONE) }, true);
  const s3 = isS3(service);
  const signer = new SignatureV4({
    service,
    region,
    credentials,
    sha256: Sha256,
    uriEscapePath: !s3,
    applyChecksum: s3,
  });
  const { path, query } = splitUrl(request.url);
  const signingDate = new Date();
  const { headers } = await signer.sign(
    {
      method: request.method,
      protocol: `${origin.scheme}:`,
      hostname: origin.host,
      path,
      query: parseQuery(query),
      headers: { ...headersToSign(handling.fields, scope), host: formatTarget(origin, origin.scheme) },
      body: Buffer.isBuffer(request.body) ? request.body : undefined,
    },
    { signingDate },
  );
  const added = [...REDONE, PAYLOAD_HASH].flatMap((name) => (headers[name] ? field(name, headers[name]) : []));
  const signature = headers.authorization?.slice(-64) ?? "";
  const time = headers["x-amz-date"] ?? "";
  const signChunk: ChunkSigner = (algorithm, lines) => {
    const text = [algorithm, time, `${time.slice(0, 8)}/${region}/${service}/aws4_request`, ...lines].join("\n");
    return signer.sign(text, { signingDate });
  };
  const chunked = headers[PAYLOAD_HASH]?.startsWith("STREAMING-AWS4-");
  return {
    url: request.url,
    fields: [...without(handling.fields, PAYLOAD_HASH), ...added],
    body: chunked && request.body ? await resigned(request.body, signature, signChunk) : request.body,
    plan: (reply) => guardReply(handling.plan(reply), { signature, mayMint: signing.minting || s3 }),
  };
}

async function resigned(body: Readable | Buffer, seed: string, sign: ChunkSigner): Promise<Readable | Buffer> {
  if (Buffer.isBuffer(body)) return Buffer.concat(await Array.fromAsync(resignChunks([body], seed, sign)));
  return Readable.from(resignChunks(body.iterator({ destroyOnReturn: false }), seed, sign), { objectMode: false });
}

/** Those that the client signed, and those that AWS wants signed. */
function headersToSign(fields: readonly Field[], { signed }: SigningScope): Record<string, string> {
  const wanted = fields.filter(({ key }) => signed.includes(key) || key.startsWith("x-amz-"));
  const groups = [...Map.groupBy(wanted, ({ key }) => key)];
  const text = (same: readonly Field[]) => Buffer.from(same.map(({ value }) => value).join(), "latin1").toString();
  return Object.fromEntries(groups.map(([key, same]) => [key, text(same)]));
}

function parseQuery(query = ""): Record<string, string[]> {
  const pairs = query.split("&").flatMap((pair) => (pair === "" ? [] : [pair.split(/=(.*)/s, 2)]));
  const groups = [...Map.groupBy(pairs, ([name = ""]) => unescapeUrl(name))];
  return Object.fromEntries(groups.map(([name, same]) => [name, same.map(([, value = ""]) => unescapeUrl(value))]));
}

type Source = string | ArrayBuffer | ArrayBufferView;

/** The hash, in the shape in which the signer wants it. */
class Sha256 {
  readonly #hash: { update(data: string | Uint8Array): unknown; digest(): Uint8Array };

  constructor(key?: Source) {
    this.#hash = key === undefined ? createHash("sha256") : createHmac("sha256", bytesOf(key));
  }

  update(data: Source): void {
    this.#hash.update(bytesOf(data));
  }

  async digest(): Promise<Uint8Array> {
    return this.#hash.digest();
  }
}

function bytesOf(source: Source): string | Uint8Array {
  if (typeof source === "string") return source;
  if (ArrayBuffer.isView(source)) return new Uint8Array(source.buffer, source.byteOffset, source.byteLength);
  return new Uint8Array(source);
}
