/** Web push (VAPID) keeps a P-256 pair as two bare base64url values. The private one looks like any 32-byte key. */

import { createECDH } from "node:crypto";
import { attempt } from "../../errors.ts";

const PUBLIC_LENGTH = 87;

/** For each public half among the values, the name of its private half. */
export function webPushPairs(values: ReadonlyMap<string, string>): Map<string, string> {
  const pairs = new Map<string, string>();
  for (const [name, value] of values) {
    const open = value.replace(/=$/, "");
    if (open.length !== PUBLIC_LENGTH || !open.startsWith("B")) continue;
    const owner = [...values].find(([, other]) => /^[\w-]{43}=?$/.test(other) && webPushPublicKey(other) === open);
    if (owner) pairs.set(name, owner[0]);
  }
  return pairs;
}

export function webPushPublicKey(privateKey: string): string | undefined {
  return attempt(() => {
    const exchange = createECDH("prime256v1");
    exchange.setPrivateKey(Buffer.from(privateKey, "base64url"));
    return exchange.getPublicKey().toString("base64url");
  });
}
