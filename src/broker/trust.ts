import { createHash } from "node:crypto";
import { accessSync, constants, readFileSync, statSync } from "node:fs";
import { rootCertificates } from "node:tls";
import { uint32 } from "../base/crypto/der.ts";
import { MAX_FILE_BYTES } from "../base/limits.ts";

/** Each names a file of trusted certificates to some client, and most replace that client's own store. */
export const CA_VARIABLES = [
  "SSL_CERT_FILE",
  "NODE_EXTRA_CA_CERTS",
  "CURL_CA_BUNDLE",
  "REQUESTS_CA_BUNDLE",
  "PIP_CERT",
  "GIT_SSL_CAINFO",
  "AWS_CA_BUNDLE",
  "CARGO_HTTP_CAINFO",
  "DENO_CERT",
  "CODEX_CA_CERTIFICATE",
  "GRPC_DEFAULT_SSL_ROOTS_FILE_PATH",
  "NIX_SSL_CERT_FILE",
  "HTTPLIB2_CA_CERTS",
  "CLOUDSDK_CORE_CUSTOM_CA_CERTS_FILE",
] as const;

const SYSTEM_BUNDLES = [
  "/etc/ssl/certs/ca-certificates.crt",
  "/etc/pki/tls/certs/ca-bundle.crt",
  "/etc/ssl/ca-bundle.pem",
  "/etc/ssl/cert.pem",
];

const BEGIN = "-----BEGIN CERTIFICATE-----";
const END = "-----END CERTIFICATE-----";

/** The system's roots, the user's own CAs and `extra`, as one PEM block each. */
export function trustedCertificates(
  env: Readonly<Record<string, string | undefined>>,
  extra: readonly string[],
): string[] {
  const systemFile = SYSTEM_BUNDLES.find(isReadable);
  const files = new Set([systemFile, ...CA_VARIABLES.map((name) => env[name])]);
  const texts = [...files].flatMap((path) => (path && isReadable(path) ? readFileSync(path, "latin1") : []));
  return [...new Set([...(systemFile ? [] : rootCertificates), ...texts, ...extra].flatMap(certificatesIn))];
}

/** A file that is missing or cannot be read adds no trust, which is how the clients themselves take it. */
function isReadable(path: string): boolean {
  try {
    accessSync(path, constants.R_OK);
    const stats = statSync(path);
    return stats.isFile() && stats.size > 0 && stats.size <= MAX_FILE_BYTES;
  } catch {
    return false;
  }
}

/** Takes certificates alone: a private key kept in the same file must not reach the guest. */
export function certificatesIn(text: string): string[] {
  return text
    .split(BEGIN)
    .slice(1)
    .flatMap((rest) => {
      const end = rest.indexOf("-");
      return rest.startsWith(END, end) ? `${BEGIN}${rest.slice(0, end)}${END}\n` : [];
    });
}

/** The certificates as a JKS file, the one kind of trust store that every JVM reads without a password. */
export function javaTrustStore(certificates: readonly string[]): Buffer {
  const entries = certificates.flatMap((pem, index) => {
    const der = Buffer.from(pem.slice(BEGIN.length, pem.indexOf(END)), "base64");
    const [trustedCertificate, createdAt] = [uint32(2), Buffer.alloc(8)];
    return [trustedCertificate, javaText(`ca${index}`), createdAt, javaText("X.509"), uint32(der.length), der];
  });
  const store = Buffer.concat([uint32(0xfeedfeed), uint32(2), uint32(certificates.length), ...entries]);
  // The format ends with a digest over the customary password, a fixed phrase and the content.
  const password = Buffer.from("changeit", "utf16le").swap16();
  return Buffer.concat([store, createHash("sha1").update(password).update("Mighty Aphrodite").update(store).digest()]);
}

function javaText(ascii: string): Buffer {
  return Buffer.from(`\0${String.fromCharCode(ascii.length)}${ascii}`, "latin1");
}
