/** The client's side of SCRAM-SHA-256 (RFC 5802 and 7677), with channel binding (RFC 5929). */
import { createHash, createHmac, pbkdf2, randomBytes, X509Certificate } from "node:crypto";
import { Refusal } from "../../base/net/refusal.ts";

export const [SCRAM, SCRAM_PLUS] = ["SCRAM-SHA-256", "SCRAM-SHA-256-PLUS"];

const MAX_ITERATIONS = 1_000_000;
/** By the algorithm that signed a certificate: RSA, then ECDSA. */
const CERTIFICATE_HASHES: ReadonlyMap<string, string> = new Map([
  ["1.2.840.113549.1.1.5", "sha256"],
  ["1.2.840.113549.1.1.11", "sha256"],
  ["1.2.840.113549.1.1.12", "sha384"],
  ["1.2.840.113549.1.1.13", "sha512"],
  ["1.2.840.10045.4.3.2", "sha256"],
  ["1.2.840.10045.4.3.3", "sha384"],
  ["1.2.840.10045.4.3.4", "sha512"],
]);

export class Scram {
  readonly mechanism: string;
  readonly #nonce = randomBytes(18).toString("base64");
  readonly #header: string;
  readonly #channel: Uint8Array;
  #expected?: string;

  /** `channel` is the hash of the server's certificate, if there is one. */
  constructor(offered: readonly string[], channel?: Uint8Array) {
    const bound = channel !== undefined && offered.includes(SCRAM_PLUS);
    this.mechanism = bound ? SCRAM_PLUS : SCRAM;
    // "y" lets a server notice that its offer to bind was removed on the way.
    this.#header = `${bound ? "p=tls-server-end-point" : channel ? "y" : "n"},,`;
    this.#channel = bound ? channel : new Uint8Array(0);
  }

  get first(): Buffer {
    return Buffer.from(`${this.#header}n=,r=${this.#nonce}`);
  }

  async prove(password: string, challenge: string): Promise<Buffer> {
    const [, nonce = "", salt = "", count] = /^r=([^,]+),s=([^,]+),i=([1-9]\d*)(?:,|$)/.exec(challenge) ?? [];
    if (!nonce.startsWith(this.#nonce) || nonce === this.#nonce || Number(count) > MAX_ITERATIONS) {
      throw new Refusal("upstream_failed", "the server's SCRAM challenge is not valid");
    }
    const salted = await process.getBuiltinModule("node:util").promisify(pbkdf2)(
      saslPrep(password),
      Buffer.from(salt, "base64"),
      Number(count),
      32,
      "sha256",
    );
    const unproven = `c=${Buffer.concat([Buffer.from(this.#header), this.#channel]).toString("base64")},r=${nonce}`;
    const transcript = `n=,r=${this.#nonce},${challenge},${unproven}`;
    const clientKey = hmac(salted, "Client Key");
    const signature = hmac(createHash("sha256").update(clientKey).digest(), transcript);
    const proof = clientKey.map((byte, at) => byte ^ signature.readUInt8(at));
    this.#expected = `v=${hmac(hmac(salted, "Server Key"), transcript).toString("base64")}`;
    for (const key of [salted, clientKey]) key.fill(0);
    return Buffer.from(`${unproven},p=${proof.toBase64()}`);
  }

  /** Whether the server has shown that it knows the password too. */
  verifies(outcome: string): boolean {
    return outcome.split(",", 1)[0] === this.#expected;
  }
}

export function certificateHash(der: Uint8Array): Uint8Array | undefined {
  const hash = CERTIFICATE_HASHES.get(new X509Certificate(der).signatureAlgorithmOid);
  return hash === undefined ? undefined : createHash(hash).update(der).digest();
}

/** As in PostgreSQL, a password that RFC 4013 does not allow is used as it is. */
function saslPrep(password: string): string {
  const mapped = password
    .replace(/[\p{Zs}\u200b]/gu, " ")
    .replace(/\u034f|[\u180b-\u180d]|[\ufe00-\ufe0f]|\u200c|\u200d|[\u00ad\u1806\u2060\ufeff]/gu, "");
  // Emoji came after the RFC's version of Unicode, and so count as unassigned.
  return mapped === "" || /[\p{C}\u{1f000}-\u{1ffff}]/u.test(mapped) ? password : mapped.normalize("NFKC");
}

function hmac(key: Uint8Array, text: string): Buffer {
  return createHmac("sha256", key).update(text).digest();
}
