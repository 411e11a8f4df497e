/**
 * Decides whether a variable is a secret or a setting, from its name and its value together. A plain variable is shown,
 * handed to guests and never redacted, so where the name or the value speaks of a credential, doubt makes a secret.
 */
import {
  CLIENT_PREFIX,
  isCredentialName,
  meaningOfPairs,
  namesCredential,
  namesHook,
  namesIdentifier,
} from "./classify/names.ts";
import {
  evidentCredential,
  hasCodeInPath,
  hasRandomPart,
  holdsPasswordPair,
  isIdentifier,
  publishedShape,
  secondHalves,
} from "./classify/shapes.ts";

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

type Verdict = Omit<Classification, "scope">;
const plain = (reason: string): Verdict => ({ kind: "plain", reason });
const secret = (reason: string): Verdict => ({ kind: "secret", reason });

/** The first rule that applies decides. */
function judge(key: string, value: string): Verdict {
  const published = publishedShape(value);
  if (published && !/SECRET|PRIVATE|PASSW/i.test(key)) return plain(published);
  if (isIdentifier(value) && !isCredentialName(key)) return plain("an identifier");

  const evident = evidentCredential(value);
  if (evident) return secret(evident);
  if (namesCredential(key, value)) return secret("named like a credential");
  if (listsLogins(key, value)) return secret("holds a login");
  if (namesHook(key) && hasCodeInPath(value)) return secret("a webhook's address");

  if (hasRandomPart(value)) return namesIdentifier(key, value) ? plain("an identifier") : secret("looks random");
  return plain(value === "" ? "empty" : "a setting");
}

function listsLogins(key: string, value: string): boolean {
  const meaning = meaningOfPairs(key);
  return meaning !== "tags" && (holdsPasswordPair(value) || (meaning === "logins" && secondHalves(value).length > 0));
}
