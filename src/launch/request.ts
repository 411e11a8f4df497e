import { resolve } from "node:path";
import type { Binding } from "../base/binding.ts";
import { UnseenError } from "../base/errors.ts";
import { MAX_FILE_BYTES } from "../base/limits.ts";
import { checkKeyName } from "../base/names.ts";
import { readBounded } from "../os/files.ts";
import type { DeliveryGrant } from "../project/policy.ts";
import { hostBindings } from "../protocols/kinds.ts";
import type { Contents } from "../vault/secrets/contents.ts";
import type { NamedReference } from "../vault/secrets/reading.ts";
import type { Surroundings } from "../vault/session.ts";
import type { Backend } from "../wall/types.ts";

/** What the user granted a command. Each text is as its flag takes it, and none holds a value. */
export interface LaunchRequest {
  readonly secretEnv?: readonly string[];
  readonly secretFile?: readonly string[];
  readonly secretOnDemand?: readonly string[];
  readonly secretsEnvFile?: readonly string[];
  readonly sign?: readonly string[];
  readonly passEnv?: readonly string[];
}

export interface SandboxRequest extends LaunchRequest {
  readonly bind?: readonly string[];
  readonly placeholderSecrets?: boolean;
  readonly allow?: readonly string[];
  readonly forward?: readonly number[];
  readonly publish?: readonly number[];
  readonly backend?: Backend | "auto";
  readonly image?: string;
  readonly upstreamCa?: readonly string[];
  readonly connectTo?: readonly string[];
  readonly readOnly?: boolean;
  readonly offline?: boolean;
}

/** Reads `NAME` or `NAME=REF`. */
export function parseNamedReference(text: string): NamedReference {
  const equals = text.indexOf("=");
  if (equals < 0) return { name: checkKeyName(text) };
  return { name: checkKeyName(text.slice(0, equals)), reference: text.slice(equals + 1) };
}

/** Reads each `KEY:HOST[:HEADER]`. A host may hold colons itself, but a header never looks like a port. */
export function parseExtraBindings(texts: readonly string[]): Map<string, Binding[]> {
  const bindings = new Map<string, Binding[]>();
  for (const text of texts) {
    const [, key, host, header] = /^([^:]+):(.+?)(?::([A-Za-z][\w-]*))?$/.exec(text) ?? [];
    if (!key || !host) throw new UnseenError("ERR_USAGE", "--bind takes KEY:HOST or KEY:HOST:HEADER");
    bindings.set(checkKeyName(key), [...(bindings.get(key) ?? []), ...hostBindings([host], { header })]);
  }
  return bindings;
}

/** A grant that can be looked up again, as each on-demand fetch does. */
export type NamedGrant = NamedReference & { readonly kind: DeliveryGrant["kind"] };

export async function namedGrants(request: LaunchRequest, user: Surroundings): Promise<NamedGrant[]> {
  const as = (kind: DeliveryGrant["kind"], texts: readonly string[] = []): NamedGrant[] =>
    [...new Set(texts)].map((text) => ({ kind, ...parseNamedReference(text) }));
  const flagged = [
    ...as("environment", request.secretEnv),
    ...as("file", request.secretFile),
    ...as("on-demand", request.secretOnDemand),
    ...as("sign", request.sign),
  ];
  // A later file overrides an earlier one, and a flag overrides both. A bare flag picks how the file's value arrives.
  const filed = new Map<string, NamedGrant>();
  for (const file of request.secretsEnvFile ?? []) {
    const path = resolve(user.cwd, file);
    for (const name of await namesIn(path, user))
      filed.set(name, { kind: "environment", name, reference: `dotenv:${path}#${name}` });
  }
  const chosen = flagged.map((grant) => ({ ...grant, reference: grant.reference ?? filed.get(grant.name)?.reference }));
  for (const { name } of flagged) filed.delete(name);
  return [...chosen, ...filed.values()];
}

export function lookUpGrants(contents: Contents, grants: readonly NamedGrant[]): Promise<DeliveryGrant[]> {
  return Promise.all(
    grants.map(async ({ kind, name, reference }) => ({ kind, spec: await contents.spec(name, reference) })),
  );
}

async function namesIn(path: string, user: Surroundings): Promise<string[]> {
  const { parseImportFile } = await import("../vault/formats/import-file.ts");
  using content = readBounded(path, MAX_FILE_BYTES);
  const { entries, unfilled } = parseImportFile(content.expose(), { name: path });
  for (const key of unfilled)
    user.warn(`${key} in ${path} refers to another variable and is passed as written; unseen import --expand fills it`);
  for (const { key } of entries.filter(({ value }) => value === ""))
    user.warn(`${key} is empty in ${path} and was left out`);
  return entries.filter(({ value }) => value !== "").map(({ key }) => key);
}
