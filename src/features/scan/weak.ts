import { trimLineBreaks, whyNotRedacted } from "../../base/redact/redactable.ts";
import { isFiller } from "../../base/values/filler.ts";

/** Up to this length a value may be filler or a local URL. No string is made of a longer one. */
const MAX_JUDGED_BYTES = 128;
const MAX_WORD_BYTES = 15;
const WORDS = /^(?:[A-Z]?[a-z]+(?:[-_. ][a-z]+)*|[A-Z]+)[-_]?(?:1|12|123\d*)?!?$/;
const SHORT_NUMBER = /^\d{1,9}$/;
/** On this machine, or on a host with a name of one word, as in Docker Compose. */
const LOCAL_URL =
  /^[a-z][\w+.-]*:\/\/(?:([\w-]*)(?::([^@]*))?@)?(?:[a-z][\w-]*|127\.0\.0\.1|\[::1\])(?::\d+)?([/?].*)?$/;

/**
 * Why a value, or a part of one, would be found in files that have nothing to do with it. The redactor can afford to
 * mask `dev-secret`; a hook that stopped every commit for it would be turned off.
 */
export function whyTooWeak(value: Uint8Array): string | undefined {
  const bytes = trimLineBreaks(value);
  const unredacted = whyNotRedacted(bytes);
  if (unredacted || bytes.length > MAX_JUDGED_BYTES) return unredacted;
  const text = String.fromCharCode(...bytes);
  if (isOrdinary(text)) return "it is an ordinary word or number";
  if (isFiller(text)) return "it is filler text";
  return isLocalDefault(text) ? "it is a local URL with no strong password" : undefined;
}

function isOrdinary(text: string): boolean {
  return text.length <= MAX_WORD_BYTES && (WORDS.test(text) || SHORT_NUMBER.test(text));
}

function isLocalDefault(text: string): boolean {
  const [url, user = "", password = "", rest = ""] = LOCAL_URL.exec(text) ?? [];
  const isWeak = (piece: string) => whyTooWeak(Buffer.from(piece, "latin1")) !== undefined;
  return url !== undefined && [user, password, ...rest.split(/[/?&=]/)].every(isWeak);
}
