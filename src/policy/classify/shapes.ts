/** What a value says by itself. Every pattern here is anchored or bounded, so that a large value takes linear time. */
import { publicPrefix } from "../placeholder.ts";
import { holdsCredential } from "./names.ts";
import { looksRandom } from "./random.ts";

/** Starts of keys that the catalogue of providers does not list. */
const KEY_PREFIX =
  /^(?:(?:AKIA|ASIA)[A-Z\d]{16}|GOCSPX-|sb_secret_|sbp_|phx_|shp(?:at|ss|ca|pa)_|xox[a-z]-|hv[sb]\.|ya29\.|sk\.eyJ|AGE-SECRET-KEY-|base64:|\$(?:2[aby]|argon2\w{1,2}|apr1|[56])\$)/;
const PRIVATE_KEY = /PRIVATE KEY(?: BLOCK)?-----|PuTTY-User-Key-File/;
const JWT = /(?<![\w-])eyJ[\w-]{8,}\.([\w-]{3,})\.[\w-]*/g;

const PUBLISHABLE = /^(?:pk_(?:live|test)_|sb_publishable_|phc_|pk-lf-|pk\.eyJ)[\w.=$-]*$/;
const IDENTIFIER =
  /^(?:(?:AC|MG|VA)[\da-f]{32}|(?:price|prod|plan|acct)_[A-Za-z\d]{8,30}|(?:G|GTM|UA)-[A-Z\d-]{4,14}|0x[\da-fA-F]{40}|arn:aws[\w:/.*@+=-]+)$/;
const PUBLIC_PEM = /-----BEGIN ((?:RSA )?PUBLIC KEY|CERTIFICATE(?: REQUEST)?)-----[\w+/=\s\\]*-----END \1-----/g;
const SSH_PUBLIC_KEY = /^(?:ssh-(?:rsa|ed25519)|ecdsa-sha2-\w{8}) AAAA[\w+/=]+(?: \S+)?$/;

const URL_PARTS = /(?<![a-z\d+])([a-z][a-z\d+]{0,30}):\/\/([^\s/?#"']*)/gi;
/** Under these schemes a user's name alone opens nothing. Under others it may be a token. */
const NAMES_A_USER = /^(?:postgres|mysql|mariadb|ssh|git|sftp)/i;
/** `user:password@host`, with or without a scheme, and Oracle's `user/password@host`. */
const LOGIN = /:(?!\/\/)[^\s:@]{1,256}@[\w([${/]|^jdbc:oracle:\w+:[^\s/@]+\/[^\s@]+@/;
const AUTHORIZATION = /\b(?:Bearer|Basic|Token|Bot|Api-?Key)(?: |%20)([\w.~+/=-]+)/gi;
/** `name=value`, `name: value` and `"name": "value"`, as in queries, connection strings, flags, headers and JSON. */
const PAIR = /(?<![\w.-])([\w.-]{1,100})\\?["']? {0,4}(?:=>?|:(?!\/\/)) {0,4}\\?["']?(?=([^\s"'&;,]{1,200}))/g;
const HOOK =
  /hooks\.slack\.com\/\w+\/.|discord(?:app)?\.com\/api\/webhooks\/.|hooks\.zapier\.com\/hooks\/.|api\.telegram\.org\/bot.|ntfy\.sh\/.|webhook\.office\.com\/.|\.m\.pipedream\.net/;
/** Providers put random labels in host names, which DNS and TLS then publish. */
const HOST =
  /(?<![\w.-])(?:[a-z\d_-]{1,63}\.){1,8}(?:com|net|org|io|co|dev|app|ai|cloud|tech|sh|site|run|build|xyz|me|us|eu|de|cn|in|uk|local|internal)(?![\w.-])/g;

/** Why the value looks like a credential or holds one. The reason has nothing of the value in it. */
export function credentialShape(value: string): string | undefined {
  if (publicShape(value)) return undefined;
  return evidentCredential(value) ?? (hasRandomPart(value) ? "looks random" : undefined);
}

/** Why the value is public, although it may look random. */
export function publicShape(value: string): string | undefined {
  if (PUBLISHABLE.test(value) || isAnonymousToken(value)) return "a publishable key";
  if (IDENTIFIER.test(value)) return "an identifier";
  const onlyPem = value.includes("-----BEGIN") && /^(?:\s|\\n)*$/.test(value.replace(PUBLIC_PEM, ""));
  return onlyPem || SSH_PUBLIC_KEY.test(value) ? "a public key or certificate" : undefined;
}

/** The shapes that no name excuses. */
export function evidentCredential(value: string): string | undefined {
  if (PRIVATE_KEY.test(value)) return "holds a private key";
  if (value.search(JWT) >= 0 || value.matchAll(/[\w.$:-]{8,}/g).some(([word]) => isKey(word)))
    return "shaped like a key";
  if (holdsLogin(value)) return "holds a login";
  if (HOOK.test(value)) return "a webhook's address";
  const labelled = value.matchAll(PAIR).some(([, name = "", text = ""]) => holdsCredential(name, text));
  return labelled || holdsAuthorization(value) ? "holds a credential" : undefined;
}

export function hasRandomPart(value: string): boolean {
  return looksRandom(value.replace(HOST, " ").replace(/%[\dA-F]{2}/g, "-"));
}

/** `re_` and `hf_` also start ordinary words, so a prefix counts only before digits or capitals. */
function isKey(word: string): boolean {
  if (KEY_PREFIX.test(word)) return true;
  const prefix = publicPrefix(Buffer.from(word.slice(0, 64)));
  return prefix !== "" && (prefix.length > 3 || /[\dA-Z]/.test(word.slice(prefix.length)));
}

function holdsLogin(value: string): boolean {
  if (LOGIN.test(value.replaceAll("mailto:", ""))) return true;
  return value
    .matchAll(URL_PARTS)
    .some(([, scheme = "", authority = ""]) => authority.includes("@") && !NAMES_A_USER.test(scheme));
}

/** "Basic plan" is prose, and "Bearer x" is not. */
function holdsAuthorization(value: string): boolean {
  return value
    .matchAll(AUTHORIZATION)
    .some(([text, token = ""]) => /^bearer/i.test(text) || /[\d=]|[a-z][A-Z]/.test(token));
}

/** Supabase's publishable key is a JWT that differs from its service key only in the role that it claims. */
function isAnonymousToken(value: string): boolean {
  const payload = /^eyJ[\w-]+\.([\w-]+)\.[\w-]+$/.exec(value)?.[1] ?? "";
  return /"role": ?"anon"/.test(Buffer.from(payload, "base64url").toString());
}
