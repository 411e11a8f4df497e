/** Recognises the text that a template has where a credential belongs. */
import { looksRandom } from "./classify/random.ts";
import { publicPrefix } from "./placeholder.ts";

const MAX_LENGTH = 200;

/** `<token>`, `[key]`, `{{ key }}`, `sk-...`, `xxxx`, `****` and `0000`. */
const BLANK =
  /^(?:<[^<>]+>|\[[\w -]+\]|\{\{?[\w .-]+\}\}?)$|(?:\.\.\.|…)$|^(?:[x*?#._ -]{3,}|[0-]{8,})$|(?:^|[_.-])(?:x{3,}|\*{3,})$|x{8}/i;

/** Words that address the reader, and that nobody puts in a key. */
const INSTRUCTION =
  /(?:^|_)(?:your[a-z]*|todo|tbd|fixme|placeholder|dummy|example$|sample$|redacted|^(?:insert|paste|enter|generate|replace)|(?:change|replace|fill|set)_?(?:me|this|it|in|with)|here$)(?:_|\d*$)/;

/** Never true of text with a generated part, so that a real key is not mistaken for one that is still to come. */
export function isFiller(value: string): boolean {
  if (value.length > MAX_LENGTH) return false;
  const text = value.trim();
  const body = text.slice(publicPrefix(Buffer.from(text)).length);
  if (looksRandom(body.replace(/\*{3,}|0{4,}|[#?]{3,}/g, " "))) return false;
  const words = body.replace(/([a-z])([A-Z])/g, "$1_$2").replace(/[^A-Za-z\d]+/g, "_");
  return BLANK.test(body) || INSTRUCTION.test(words.toLowerCase());
}
