/** Stand-ins for JSON documents, and for the JWKs in them. */

import { createPrivateKey, createPublicKey, type KeyObject, type webcrypto } from "node:crypto";
import { attempt } from "../../errors.ts";
import type { Draw } from "./draw.ts";
import { isAlgorithm } from "./jwt.ts";
import { describeKey, type KeySource } from "./keys.ts";
import { isOrdinary, isSetting, looksGenerated, namesCredential, type Replace } from "./parts.ts";
import { base64, digits } from "./token.ts";

type Json = null | boolean | number | string | Json[] | JsonObject;
type JsonObject = { [name: string]: Json };

/** Beyond any credential file. A deeper or longer document is treated as opaque text. */
const MAX_DEPTH = 32;
const MAX_LENGTH = 256 * 1024;

const KEY_USE = /^(?:sig|enc|sign|verify|encrypt|decrypt|wrapKey|unwrapKey|deriveKey|deriveBits)$/;

/** Keeps the structure, and the settings beside a credential. If no member is named like one, any could be it. */
export function jsonStandIn(value: string, draw: Draw, keys: KeySource, replace: Replace): string | undefined {
  const document =
    value.length <= MAX_LENGTH && /^\s*[{[]/.test(value) ? attempt((): Json => JSON.parse(value)) : undefined;
  const credentials = document && attempt(() => credentialsIn(document, "", 0));
  if (!document || !credentials) return undefined;

  const walk = (item: Json, name: string, part: Draw): Json => {
    if (item === null || typeof item === "boolean") return item;
    if (Array.isArray(item)) return item.map((each, at) => walk(each, name, part.part(at)));
    if (typeof item === "object") return jwkStandIn(item, part, keys) ?? walkMembers(item, part);
    if (credentials.length > 0 && isSetting(name, String(item), credentials)) return item;
    return typeof item === "string" ? replace(item, part) : Number(digits(Math.min(`${item}`.length, 15), part));
  };
  const walkMembers = (object: JsonObject, part: Draw): JsonObject => {
    const members = Object.entries(object).map(([name, item], at) => {
      const madeName = isMemberName(name, credentials) ? name : replace(name, part.part(`name ${at}`));
      return [madeName, walk(item, name, part.part(madeName))];
    });
    return Object.fromEntries(members);
  };
  return JSON.stringify(walk(document, "", draw), null, /^[{[]\r?\n([ \t]+)/.exec(value)?.[1]);
}

/** A map may have tokens for names. */
function isMemberName(name: string, credentials: readonly string[]): boolean {
  return isOrdinary(name.replace(/^https?:\/\//, ""), credentials) || /^(?:[a-z]+(?:[A-Z][a-z]{2,})+)$/.test(name);
}

function credentialsIn(item: Json, name: string, depth: number): string[] {
  if (depth > MAX_DEPTH) throw new RangeError("the document is nested too deeply");
  if (typeof item === "string") return item !== "" && namesCredential(name) ? [item] : [];
  if (item === null || typeof item !== "object") return [];
  return Object.entries(item).flatMap(([key, each]) =>
    credentialsIn(each, Array.isArray(item) ? name : key, depth + 1),
  );
}

function jwkStandIn(jwk: JsonObject, draw: Draw, keys: KeySource): JsonObject | undefined {
  if (typeof jwk.kty !== "string") return undefined;
  if (jwk.kty === "oct" && typeof jwk.k === "string")
    return withMetadata({ kty: "oct", k: base64(jwk.k.length, draw) }, jwk, base64(16, draw.part("kid")));
  const input = { key: jwk as webcrypto.JsonWebKey, format: "jwk" } as const;
  const found = describeKey(attempt(() => ("d" in jwk ? createPrivateKey(input) : createPublicKey(input))));
  if (!found) return undefined;
  const key = keys.replace(found, draw);
  if (!key) return {};
  const half: KeyObject = found.half === "private" ? key : createPublicKey(key);
  // Both halves must get the same id.
  const id = describeKey(key)?.fingerprint?.slice(0, 32) ?? "";
  return withMetadata(half.export({ format: "jwk" }) as JsonObject, jwk, id);
}

function withMetadata(made: JsonObject, { alg, use, key_ops, ext, kid }: JsonObject, madeId: string): JsonObject {
  const isUse = (item: Json | undefined): item is string => typeof item === "string" && KEY_USE.test(item);
  return {
    ...made,
    ...(isAlgorithm(alg) && { alg }),
    ...(isUse(use) && { use }),
    ...(Array.isArray(key_ops) && { key_ops: key_ops.filter(isUse) }),
    ...(typeof ext === "boolean" && { ext }),
    ...(typeof kid === "string" && { kid: kid.length <= 20 && !looksGenerated(kid) ? kid : madeId }),
  };
}
