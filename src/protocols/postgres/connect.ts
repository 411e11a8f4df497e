import { readFile } from "node:fs/promises";
import type { Socket } from "node:net";
import { hostAndPort, Refusal, safeCode } from "../../base/net/refusal.ts";
import type { Dialer } from "../../broker/dial/dialer.ts";
import { peek } from "../../os/peek.ts";
import type { PostgresUrl } from "./url.ts";
import { message, SSL_REQUEST } from "./wire.ts";

/** A connection to the server, and how far it can be trusted. */
export interface ServerLink {
  readonly socket: Socket;
  /** In DER, if the connection has TLS. */
  readonly certificate?: Uint8Array;
  /** Whether the certificate proves that this is the server that the URL names. */
  readonly verified: boolean;
  readonly loopback: boolean;
}

/** Connects, with TLS as the URL's sslmode says. The connection is cut when `signal` fires. */
export async function connectUpstream(dialer: Dialer, url: PostgresUrl, signal: AbortSignal): Promise<ServerLink> {
  const { target, sslMode } = url;
  const roots = url.rootFile === undefined ? undefined : await readRoots(url.rootFile);
  const plain = cutOn(signal, await dialer.tunnel(dialer.directRoute(target)));
  const link = { socket: plain, verified: false, loopback: /^(127\.|::1$)/.test(plain.remoteAddress ?? "") };
  if (sslMode === "disable") return link;

  plain.write(message("", SSL_REQUEST));
  // All that has come is taken, so that no byte sent in the clear can pass for one sent under TLS.
  const answer = await peek(plain, (bytes) => ({ parsed: bytes.toString("latin1"), length: bytes.length }));
  if (answer === "N" && sslMode === "prefer") return link;
  if (answer !== "S") {
    const cause = answer === "N" ? `offers no TLS, which sslmode=${sslMode} needs` : "does not answer as PostgreSQL";
    throw new Refusal("upstream_failed", `${hostAndPort(target)} ${cause}`);
  }
  const checks = sslMode === "verify-full" ? "name" : sslMode === "verify-ca" ? "issuer" : "nothing";
  const socket = cutOn(signal, await dialer.upgrade(plain, target, { checks, roots }));
  // A public CA signs for anyone, so its word without the name proves nothing.
  const verified = checks === "name" || (checks === "issuer" && roots !== undefined);
  return { ...link, socket, verified, certificate: socket.getPeerCertificate().raw };
}

function readRoots(path: string): Promise<string> {
  return readFile(path, "latin1").catch((error: unknown) => {
    throw new Refusal("upstream_certificate", `the URL's sslrootcert cannot be read (${safeCode(error)})`);
  });
}

function cutOn<Cut extends Socket>(signal: AbortSignal, socket: Cut): Cut {
  if (signal.aborted) socket.destroy();
  signal.throwIfAborted();
  signal.addEventListener("abort", () => socket.destroy());
  return socket;
}
