/** Judges the variables of one file in the light of each other. */
import { SecretMap, SecretValue } from "../../base/crypto/secret-value.ts";
import { Redactor } from "../../base/redact/redactor.ts";
import { type Classification, classify, credentialShape } from "../../base/values/classify.ts";
import { isFiller } from "../../base/values/filler.ts";
import { halvesOfPrivateKeys } from "../../base/values/stand-in/stand-in.ts";

/** A shorter secret with no shape of its own, such as a local password, is often the project's name as well. */
const TELLING_LENGTH = 16;

export function classifyTogether(values: ReadonlyMap<string, string>): Map<string, Classification> {
  const judged = new Map([...values].map(([key, value]) => [key, classify(key, value)]));
  const telling = [...values].filter(([key, value]) => judged.get(key)?.kind === "secret" && isTelling(value));
  using secrets = new SecretMap(telling.map(([key, value]) => [key, SecretValue.copy(value)]));
  using redactor = new Redactor([...secrets].map(([name, value]) => ({ name, value })));
  const halves = halvesOfPrivateKeys(values);
  for (const [key, value] of values) {
    const { kind, scope } = judged.get(key) as Classification;
    if (kind === "secret") continue;
    // What a stand-in signs verifies only under the stand-in's public half.
    const holds = !halves.has(key) && redactor.find(Buffer.from(value));
    const reason = halves.has(key) ? "the public half of a private key" : holds && `holds ${holds}`;
    if (reason) judged.set(key, { kind: "secret", scope: scope === "client" ? scope : "server", reason });
  }
  return judged;
}

/** A URL or a document has parts that are no secret, and that settings repeat. */
function isTelling(value: string): boolean {
  if (isFiller(value) || /:\/\/|[\s{]/.test(value)) return false;
  return value.length >= TELLING_LENGTH || credentialShape(value) !== undefined;
}
