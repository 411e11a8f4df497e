/** A stand-in for AWS that checks signatures by the specification, with no code in common with the broker's signer. */
import { createHash, createHmac } from "node:crypto";
import { startUpstream } from "../support/upstream.ts";

export const sha256 = (data) => createHash("sha256").update(data).digest("hex");
const hmac = (key, text) => createHmac("sha256", key).update(text).digest();
const strict = (text) =>
  encodeURIComponent(text).replace(/[!'()*]/g, (c) => `%${c.charCodeAt(0).toString(16).toUpperCase()}`);
export const MINTED = "minted-secret-access-key";

/** Signs lines under a scope, which is `date/region/service/aws4_request`. */
export function signerFor(secret, time, scope) {
  const key = scope.split("/").reduce(hmac, `AWS4${secret}`);
  return (suffix, ...lines) =>
    hmac(key, [`AWS4-HMAC-SHA256${suffix}`, time, scope, ...lines].join("\n")).toString("hex");
}

/** Returns the payload, or throws what is wrong. */
function verify({ method, url, headers }, body, account) {
  const [, keyId, scope, signed, signature] =
    /Credential=([^/]+)\/([^,]+), ?SignedHeaders=([^,]+), ?Signature=(\w+)/.exec(headers.authorization) ?? [];
  if (keyId !== account.keyId) throw new Error("InvalidAccessKeyId");
  if (headers["x-amz-security-token"] !== account.token) throw new Error("InvalidToken");
  const names = signed.split(";");
  if (Object.keys(headers).some((name) => /^(x-amz-|host$)/.test(name) && !names.includes(name)))
    throw new Error("Unsigned");
  const [path, query = ""] = url.split("?");
  const pairs = query
    .split("&")
    .filter(Boolean)
    .map((pair) => [...pair.split("="), ""].slice(0, 2).map(decodeURIComponent).map(strict));
  const payload = headers["x-amz-content-sha256"] ?? sha256(body);
  const canonical = [
    method,
    scope.includes("/s3/") ? path : path.split("/").map(strict).join("/"),
    pairs
      .map((pair) => pair.join("\0"))
      .sort()
      .join("&")
      .replaceAll("\0", "="),
    ...names.map((name) => `${name}:${headers[name].replace(/ +/g, " ")}`),
    "",
    signed,
    payload,
  ];
  const sign = signerFor(account.secret, headers["x-amz-date"], scope);
  if (sign("", sha256(canonical.join("\n"))) !== signature) throw new Error("SignatureDoesNotMatch");
  if (payload.startsWith("STREAMING-")) return unchunk(body, payload.includes("HMAC") && sign, signature);
  if (payload !== "UNSIGNED-PAYLOAD" && payload !== sha256(body)) throw new Error("XAmzContentSHA256Mismatch");
  return body;
}

function unchunk(body, sign, seed) {
  const pieces = [];
  let [rest, previous] = [body, seed];
  while (pieces.at(-1)?.length !== 0) {
    const start = rest.indexOf("\r\n") + 2;
    const [size, signature] = rest.toString("latin1", 0, start - 2).split(";chunk-signature=");
    const data = rest.subarray(start, start + Number.parseInt(size, 16));
    if (sign && signature !== sign("-PAYLOAD", previous, sha256(""), sha256(data))) throw new Error("BadChunk");
    pieces.push(data);
    [rest, previous] = [rest.subarray(start + (data.length && data.length + 2)), signature];
  }
  const [, trailer, signature] = /^(.+)\r\nx-amz-trailer-signature:(\w+)/.exec(rest.toString()) ?? [];
  if (trailer && signature !== sign("-TRAILER", previous, sha256(`${trailer}\n`))) throw new Error("BadTrailer");
  return Buffer.concat(pieces);
}

function answer({ method, url, headers }, payload, objects) {
  const path = url.split("?")[0];
  const action =
    headers["x-amz-target"]?.split(".")[1] ?? /Action=(\w+)/.exec(headers.host.startsWith("sts") && payload)?.[1];
  const result = (xml) => `<${action}Response><${action}Result>${xml}</${action}Result></${action}Response>`;
  if (action === "GetCallerIdentity") return result("<Account>123456789012</Account>");
  if (action === "AssumeRole") return result(`<Credentials><SecretAccessKey>${MINTED}</SecretAccessKey></Credentials>`);
  if (action === "ListTables") return '{"TableNames":["orders"]}';
  if (action) return JSON.stringify({ Credentials: { SecretAccessKey: MINTED } });
  if (path === "/echo") throw new Error("Echo");
  if (method === "PUT") objects.set(decodeURIComponent(path), payload);
  return method === "GET" ? (objects.get(decodeURIComponent(path)) ?? "<ListBucketResult></ListBucketResult>") : "";
}

/** Stands for `host`. `account` has `keyId`, `secret` and perhaps `token`, and may change while it runs. */
export async function startAws(host, account) {
  const objects = new Map();
  const upstream = await startUpstream(
    async (_request, response, seen) => {
      const body = await seen.body();
      if (seen.url === "/hangs") return;
      try {
        const reply = Buffer.from(answer(seen, verify(seen, body, account), objects));
        response.writeHead(200, { "content-length": reply.length }).end(reply);
      } catch ({ message }) {
        // As S3's own errors do, it quotes the request.
        const quoted = `${seen.headers.authorization} ${seen.headers["x-amz-security-token"]}`;
        response.writeHead(403).end(`<Error><Code>${message}</Code><Message>${quoted}</Message></Error>`);
      }
    },
    { host },
  );
  return Object.assign(upstream, { objects });
}
