/**
 * Decides whether a variable is a secret or a setting, from its name and its value together. A plain variable is shown,
 * handed to guests and never redacted, so where the name or the value speaks of a credential, doubt makes a secret.
 */
import { CLIENT_PREFIX, holdsCredential, isIdentifierName } from "./classify/names.ts";
import { evidentCredential, hasRandomPart, publicShape } from "./classify/shapes.ts";

export { canonicalName, isCredentialName } from "./classify/names.ts";
export { credentialShape } from "./classify/shapes.ts";

export const SCOPES = ["server", "shared", "client"] as const;
export type Scope = (typeof SCOPES)[number];

export interface Classification {
  readonly kind: "secret" | "plain";
  readonly scope: Scope;
  /** A few words for a table. They hold nothing of the value. */
  readonly reason: string;
}

export function classify(key: string, value: string): Classification {
  const { kind, reason } = judge(key, value);
  if (!CLIENT_PREFIX.test(key)) return { kind, scope: kind === "plain" ? "shared" : "server", reason };
  return { kind, scope: "client", reason: kind === "plain" ? reason : `${reason}; its prefix sends it to the browser` };
}

function judge(key: string, value: string): Omit<Classification, "scope"> {
  const published = publicShape(value);
  if (published && !/SECRET|PRIVATE|PASS/i.test(key)) return { kind: "plain", reason: published };
  const evident = evidentCredential(value);
  if (evident) return { kind: "secret", reason: evident };
  if (holdsCredential(key, value)) return { kind: "secret", reason: "named like a credential" };
  if (!hasRandomPart(value)) return { kind: "plain", reason: value === "" ? "empty" : "a setting" };
  if (isIdentifierName(key)) return { kind: "plain", reason: "an identifier" };
  return { kind: "secret", reason: "looks random" };
}
