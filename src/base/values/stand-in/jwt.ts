import { attempt } from "../../errors.ts";
import type { Draw } from "./draw.ts";
import { base64 } from "./token.ts";

const ALGORITHM =
  /^(?:[HREP]S(?:256|384|512)|ES256K|EdDSA|Ed25519|none|dir|RSA-OAEP(?:-256)?|ECDH-ES|A(?:128|192|256)(?:GCM|KW))$/;

/** Supabase's clients and checks tell its keys apart by these. */
const ROLES: readonly unknown[] = ["anon", "authenticated", "service_role"];

/** From 2020 to 2100. */
const CLAIMS = { iss: "stand-in", sub: "stand-in", iat: 1577836800, exp: 4102444800 };

export function isAlgorithm(name: unknown): name is string {
  return typeof name === "string" && ALGORITHM.test(name);
}

/** A token that parses and has not expired, and whose signature no key verifies. */
export function jwtStandIn(value: string, draw: Draw): string | undefined {
  const [, header, payload = "", signature = ""] = /^(e[wy][\w-]+)\.([\w-]+)\.([\w-]*)$/.exec(value) ?? [];
  const alg = header && decode(header)?.alg;
  if (!isAlgorithm(alg)) return undefined;
  const role = decode(payload)?.role;
  const claims = { ...CLAIMS, ...(ROLES.includes(role) && { role }), jti: base64(16, draw.part("id")) };
  return [encode({ alg, typ: "JWT" }), encode(claims), base64(signature.length, draw)].join(".");
}

function decode(part: string): Record<string, unknown> | undefined {
  return attempt(() => JSON.parse(Buffer.from(part, "base64url").toString()));
}

function encode(object: object): string {
  return Buffer.from(JSON.stringify(object)).toString("base64url");
}
