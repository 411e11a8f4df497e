import { UnseenError } from "../../base/errors.ts";
import { checkLabel } from "../../base/names.ts";
import type { Scope } from "../../base/values/classify.ts";
import type { ValueType } from "../../base/values/value-types.ts";
import type { SecretDraft } from "./secret-rows.ts";

const MAX_TAGS = 32;
const MAX_DESCRIPTION_LENGTH = 1000;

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
