/** The steps from which every change to a secret is made. */

import type { SecretValue } from "../../base/crypto/secret-value.ts";
import { onCode, UnseenError } from "../../base/errors.ts";
import { checkLabel } from "../../base/names.ts";
import type { Scope } from "../../base/values/classify.ts";
import type { ValueType } from "../../base/values/value-types.ts";
import { secretNamed } from "../listing.ts";
import type { Change } from "../session.ts";
import type { Queries } from "../store/database.ts";
import {
  addVersion,
  type CurrentSecret,
  findVersion,
  latestVersion,
  saveSecret,
  type VersionFlags,
  type VersionRow,
} from "../store/secrets.ts";
import type { Place } from "../vault.ts";
import { type SecretInfo, secretInfo, tampered } from "./secret-info.ts";

const MAX_TAGS = 32;
const MAX_DESCRIPTION_LENGTH = 1000;

export type SecretDraft = Omit<CurrentSecret, "mac">;

export async function soundSecret(change: Change, key: string, also?: "or removed"): Promise<CurrentSecret> {
  const { queries, place, lookup } = change;
  return place.project.checkSecret(await secretNamed(queries, { ...lookup, id: place.id }, key, also));
}

export async function readVersion(
  { queries, place }: { queries: Queries; place: Place },
  secret: CurrentSecret,
  version = secret.version,
): Promise<{ row: VersionRow; value: SecretValue }> {
  const row = await findVersion(queries, secret.id, version);
  if (row) return { row, value: place.project.unsealVersion(secret, row) };
  if (version >= 1 && version <= secret.version) throw tampered(`version ${version} of ${secret.name}`);
  throw new UnseenError(
    "ERR_NOT_FOUND",
    `${secret.name} has no version ${version}`,
    `see unseen history ${secret.name}`,
  );
}

/** The current value. None if the secret is damaged, which storing it anew mends. */
export function valueIfSound(change: Change, row: CurrentSecret): Promise<SecretValue | undefined> {
  const read = async () => (await readVersion(change, change.place.project.checkSecret(row))).value;
  return read().catch(onCode("ERR_DECRYPT_AUTH"));
}

export async function writeSecret({ queries, place }: Change, draft: SecretDraft): Promise<SecretInfo> {
  const secret = { ...draft, updated_at: Date.now() };
  const row = place.project.signSecret(secret);
  await saveSecret(queries, row);
  return secretInfo({ ...secret, mac: row.mac });
}

/** Saves the secret with a new current version. No version is ever changed or deleted. */
export async function writeVersion(change: Change, draft: SecretDraft, value: SecretValue): Promise<SecretInfo> {
  const version = (await latestVersion(change.queries, draft.id)) + 1;
  const facts = { secret_id: draft.id, version, ...flagsOf(draft), created_at: Date.now(), created_by: change.author };
  const row = change.place.project.sealVersion(draft, facts, value);
  const info = await writeSecret(change, { ...draft, version, sealed_bytes: row.ciphertext.length });
  await addVersion(change.queries, row);
  return info;
}

export function flagsOf({ kind, sign_only, reference }: VersionFlags): VersionFlags {
  return { kind, sign_only, reference };
}

/** What a user may say about a secret. Whatever is left out stays as it was. */
export interface Facts {
  readonly scope?: Scope;
  readonly type?: ValueType;
  readonly tags?: readonly string[];
  readonly description?: string;
}

export function withFacts(draft: SecretDraft, facts: Facts): SecretDraft {
  const tags = facts.tags && [...new Set(facts.tags.map((tag) => checkLabel("tag", tag)))];
  if (tags && tags.length > MAX_TAGS) throw new UnseenError("ERR_TOO_LARGE", `a secret has at most ${MAX_TAGS} tags`);
  if ((facts.description?.length ?? 0) > MAX_DESCRIPTION_LENGTH) {
    throw new UnseenError("ERR_TOO_LARGE", `a description is at most ${MAX_DESCRIPTION_LENGTH} characters`);
  }
  return {
    ...draft,
    scope: facts.scope ?? draft.scope,
    type: facts.type ?? draft.type,
    tags: tags ? JSON.stringify(tags) : draft.tags,
    description: facts.description?.toWellFormed().replaceAll("\0", " ") ?? draft.description,
  };
}
