/** Stores a value. `set`, `import` and every other way in end here. */

import { existsSync } from "node:fs";
import { SecretValue } from "../../base/crypto/secret-value.ts";
import { UnseenError } from "../../base/errors.ts";
import { isReal } from "../../base/guest-delivery.ts";
import { MAX_VALUE_BYTES } from "../../base/limits.ts";
import { checkKeyName } from "../../base/names.ts";
import { whyNotRedacted } from "../../base/redact/redactable.ts";
import { classify } from "../../base/values/classify.ts";
import { isFiller } from "../../base/values/filler.ts";
import { checkValue, DEFAULT_VALUE_TYPE, type ValueType } from "../../base/values/value-types.ts";
import { isLive, layersAt } from "../listing.ts";
import type { Change, Surroundings, VaultSession } from "../session.ts";
import { isCredentialVariable } from "../sources/credentials.ts";
import { anchorReference, mention, mentionPath, parseReference, referencedFile } from "../sources/reference.ts";
import { addressSecrets, type CurrentSecret, findSecret, type VersionFlags } from "../store/secrets.ts";
import { type SecretInfo, secretInfo } from "./secret-info.ts";
import { type Facts, type SecretDraft, valueIfSound, withFacts, writeSecret, writeVersion } from "./secret-rows.ts";

export const UNFILLED = /\$\{[A-Za-z_]\w*[}:-]/;

export interface SecretInput extends Facts {
  readonly key: string;
  /** A value, or the text of a reference to one. */
  readonly content: SecretValue | string;
  /** Left out, a value is a secret, unless it replaces a plain one and is no credential by its name or form. */
  readonly plain?: boolean;
  /** Left out, it stays as it was. */
  readonly signOnly?: boolean;
  /** Whether a well-known credential is bound to its provider when it first gets a value. The default is true. */
  readonly bind?: boolean;
  /** Whether a guest gets a stand-in, should this call make a secret of what was none. */
  readonly standIn?: boolean;
}

export interface Stored {
  readonly secret: SecretInfo;
  readonly outcome: "created" | "updated" | "unchanged";
  /** The provider to which this call bound it. */
  readonly provider?: string;
  readonly warnings: readonly string[];
}

export interface PutContext {
  readonly action: string;
  /** The variables beside this one, which may say that a key is meant for another server than its provider's. */
  readonly siblings: ReadonlyMap<string, string>;
}

export async function setSecret(session: VaultSession, input: SecretInput): Promise<Stored> {
  const { cwd, env } = session.user;
  const content = typeof input.content === "string" ? anchorReference(input.content, cwd, env.HOME) : input.content;
  if (typeof content === "string") checkStorable(input.key, content, session.user);
  if (content.length === 0 && !input.plain) {
    throw new UnseenError(
      "ERR_EMPTY_VALUE",
      `the value for ${input.key} is empty; nothing was stored`,
      "type it or pipe it in; an empty plain variable needs --plain",
    );
  }
  return session.change(
    async (change) =>
      putSecret(change, { ...input, content }, { action: "set", siblings: await storedAddresses(change) }),
    { create: true },
  );
}

export async function putSecret(change: Change, input: SecretInput, context: PutContext): Promise<Stored> {
  const key = checkKeyName(input.key);
  const value = typeof input.content === "string" ? SecretValue.copy("") : input.content;
  const bytes = value.expose();
  if (bytes.length > MAX_VALUE_BYTES)
    throw new UnseenError("ERR_TOO_LARGE", `${key} is larger than the limit of 1 MiB`);

  const warnings: string[] = [];
  const found = await findSecret(change.queries, change.place.id, key);
  const live = found && isLive(found) ? found : undefined;
  using previousValue = live && (await valueIfSound(change, live));
  // Setting a damaged secret anew is how it is mended, so nothing that its rows claim is carried over.
  const previous = previousValue && live;
  if (live && !previous) {
    warnings.push(`the stored ${key} failed authentication, so its bindings and other facts were dropped`);
  }
  const flags = flagsFor(input, previous);
  let draft = withFacts({ ...(previous ?? blank(change, key, found)), ...flags }, input);
  draft = withDelivery(draft, previous, input);
  if (flags.reference === null) checkValue(draft.type as ValueType, key, bytes);

  const hadSecret = previous?.kind === "secret" && (previous.reference !== null || !isTemplate(previousValue));
  const bindable = input.bind !== false && flags.kind === "secret" && !flags.sign_only && !hadSecret;
  const wellKnown = (known: Uint8Array) => change.kinds.recognise(key, known, context.siblings);
  // What a template's value earned by itself goes with it. What the user bound stays.
  const earned = previousValue && bindable ? wellKnown(previousValue.expose())?.bindings : undefined;
  const rebinds =
    bindable &&
    (previous?.kind !== "secret" || !previousValue?.equals(value)) &&
    ["[]", JSON.stringify(earned)].includes(draft.bindings);
  const known = rebinds ? wellKnown(bytes) : undefined;
  if (rebinds) draft = { ...draft, bindings: JSON.stringify(known?.bindings ?? []) };
  if (flags.kind === "plain" || flags.sign_only) draft = { ...draft, bindings: "[]" };

  if (flags.reference === null) warnings.push(...change.kinds.warnings(key, bytes, JSON.parse(draft.bindings)));
  const shown = flags.kind === "secret" && bytes.length > 0 ? whyNotRedacted(bytes) : undefined;
  if (shown) warnings.push(`${key} will not be redacted: ${shown}`);
  if (previous?.kind === "plain" && flags.kind === "secret") warnings.push(`${key} was plain and is now a secret`);

  const sameValue = previous && previousValue?.equals(value) && sameFields(flags, previous);
  if (sameValue && sameFields(draft, previous)) {
    return { secret: secretInfo(previous), outcome: "unchanged", warnings };
  }
  const secret = sameValue ? await writeSecret(change, draft) : await writeVersion(change, draft, value);
  const detail = { version: secret.version, hosts: known && secret.hosts };
  change.events.push({ action: context.action, keys: [key], detail });
  return { secret, outcome: previous ? "updated" : "created", provider: known?.provider, warnings };
}

/** Whether a value only keeps the place of a real one: it is empty, is or logs in with filler text, or is unfilled. */
export function isTemplate(value: SecretValue | undefined): boolean {
  const text = value?.expose().toString() ?? "";
  const password = /^[\w+]{1,32}:\/\/[^:@/]*:([^@/]+)@/.exec(text)?.[1];
  if (password !== undefined && (isFiller(password) || /^pass(?:word)?$/i.test(password))) return true;
  return text === "" || isFiller(text) || UNFILLED.test(text);
}

function withDelivery(draft: SecretDraft, previous: CurrentSecret | undefined, { standIn }: SecretInput): SecretDraft {
  const assigned = standIn && draft.kind === "secret" && previous?.kind !== "secret" && draft.stand_in === "none";
  // Leave to hand over one value is not leave to hand over whatever a new reference leads to.
  const redirected = draft.reference !== null && draft.reference !== previous?.reference;
  return {
    ...draft,
    agent: redirected && isReal(draft.agent) ? "auto" : draft.agent,
    stand_in: assigned ? "assigned" : draft.stand_in,
  };
}

/** The stored variables that may hold a server's address. One that cannot be read counts as pointing elsewhere. */
export async function storedAddresses(change: Change): Promise<Map<string, string>> {
  const addresses = new Map<string, string>();
  for (const place of (await layersAt(change.queries, change.lookup)).places.toReversed()) {
    for (const row of await addressSecrets(change.queries, place.id)) {
      using value = await valueIfSound(change, row);
      addresses.set(row.name, row.reference ?? value?.expose().toString() ?? "unreadable");
    }
  }
  return addresses;
}

/** A reference is stored in the clear, and a shell turns `env:$TOKEN` into one that holds the value. */
function checkStorable(key: string, text: string, { env, warn }: Surroundings): void {
  const reference = parseReference(text);
  const refuse = (cause: string, hint?: string): never => {
    throw new UnseenError("ERR_INVALID_REFERENCE", `${cause}; nothing was stored`, hint);
  };
  const file = referencedFile(reference);
  if (file && !existsSync(file)) warn(`${mentionPath(file)} does not exist yet`);
  if (reference.scheme === "secret" && reference.key === key) refuse(`${key} cannot refer to itself`);
  if (reference.scheme !== "env") return;
  const { name } = reference;
  if (isCredentialVariable(name)) refuse(`${name} opens the vault or a whole source, so no reference can read it`);
  if (env[name] !== undefined) return;
  if (mention(name) === name) warn(`the environment variable ${name} is not set now`);
  else refuse("that variable is not set, and its name looks like a value", "after env: goes the name, with no $");
}

function flagsFor({ key, content, plain, signOnly }: SecretInput, previous: VersionFlags | undefined): VersionFlags {
  const reference = typeof content === "string" ? content : null;
  const sign_only = (signOnly ?? previous?.sign_only) ? 1 : 0;
  if (plain && (reference !== null || sign_only)) {
    throw new UnseenError(
      "ERR_INVALID_VALUE",
      `${key} cannot be plain: it is ${sign_only ? "sign-only" : "a reference"}`,
    );
  }
  const staysPlain = (): boolean =>
    previous?.kind === "plain" &&
    !sign_only &&
    content instanceof SecretValue &&
    classify(key, content.expose().toString()).kind === "plain";
  return { kind: (plain ?? staysPlain()) ? "plain" : "secret", sign_only, reference };
}

/** A removed secret's id is used again. That keeps its history, and of its facts only those that hold it back. */
function blank(
  { place }: Change,
  name: string,
  removed: CurrentSecret | undefined,
): Omit<SecretDraft, keyof VersionFlags> {
  const facts = { scope: "server", type: DEFAULT_VALUE_TYPE, description: "", tags: "[]", bindings: "[]" } as const;
  const agent = removed?.agent === "withhold" || removed?.agent === "stand-in" ? removed.agent : "auto";
  const stand_in = removed?.stand_in === "accepted" ? "accepted" : "none";
  const times = { created_at: Date.now(), updated_at: Date.now(), deleted_at: null };
  const id = removed?.id ?? crypto.randomUUID();
  return { id, place_id: place.id, name, version: 0, sealed_bytes: 0, ...facts, agent, stand_in, ...times };
}

function sameFields<Part extends object>(part: Part, whole: Part): boolean {
  return Object.entries(part).every(([name, value]) => whole[name as keyof Part] === value);
}
