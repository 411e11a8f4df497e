import { createPrivateKey, createPublicKey, generateKeyPairSync, randomBytes } from "node:crypto";
import { createSecureContext, type SecureContext } from "node:tls";
import { unbracketed } from "../base/net/host.ts";
import { type Party, rootCertificate, serverCertificate } from "./certificate.ts";

const MAX_COMMON_NAME = 64;
const MAX_CACHED_LEAVES = 1024;

const LASTING_DAYS = 3650;

/** An authority as it is stored, with its key and certificate in PEM. */
export interface SavedAuthority {
  readonly name: string;
  readonly key: string;
  readonly certificate: string;
}

export function lastingAuthority(): SavedAuthority {
  const root = newParty(`Unseen broker ${randomBytes(4).toString("hex")}`);
  return { name: root.name, key: keyOf(root), certificate: rootCertificate(root, LASTING_DAYS) };
}

/** A certificate authority. Unless it is a saved one, it lasts for one run and its key never leaves this object. */
export class Authority {
  readonly #root: Party;
  readonly #contexts = new Map<string, SecureContext>();
  /** In PEM. */
  readonly certificate: string;

  constructor(saved?: SavedAuthority) {
    this.#root = saved
      ? { name: saved.name, privateKey: createPrivateKey(saved.key), publicKey: createPublicKey(saved.key) }
      : newParty(`Unseen sandbox ${randomBytes(4).toString("hex")}`);
    this.certificate = saved?.certificate ?? rootCertificate(this.#root);
  }

  /** A server's certificate and key for a host, in PEM. */
  issue(host: string): { cert: string; key: string } {
    const server = newParty(host.length <= MAX_COMMON_NAME ? unbracketed(host) : "Unseen sandbox host");
    return { cert: serverCertificate(host, server, this.#root), key: keyOf(server) };
  }

  /** Minted when a host is first asked for. */
  contextFor(host: string): SecureContext {
    let context = this.#contexts.get(host);
    if (!context) {
      if (this.#contexts.size >= MAX_CACHED_LEAVES) this.#contexts.clear();
      context = createSecureContext(this.issue(host));
      this.#contexts.set(host, context);
    }
    return context;
  }
}

function keyOf({ privateKey }: Party): string {
  return privateKey.export({ type: "pkcs8", format: "pem" }).toString();
}

function newParty(name: string): Party {
  return { name, ...generateKeyPairSync("ec", { namedCurve: "P-256" }) };
}
