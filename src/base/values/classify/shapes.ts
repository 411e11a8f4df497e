/** What a value says by itself. Every pattern here is anchored or bounded, so that a large value takes linear time. */
import { publicPrefix } from "../placeholder.ts";
import { isFileName, namesCredential } from "./names.ts";
import { looksRandom } from "./random.ts";

/** Starts of keys and of password hashes that the catalogue of providers does not list. */
const KEY_PREFIX =
  /^(?:(?:AKIA|ASIA)[A-Z\d]{16}|GOCSPX-|sb_secret_|sbp_|phx_|shp(?:at|ss|ca|pa)_|xox[a-z]-|hv[sb]\.|ya29\.|sk\.eyJ|AGE-SECRET-KEY-|django-insecure-|\$\$?(?:2[aby]|argon2\w{1,2}|apr1|[56])\$)/;
const PRIVATE_KEY = /PRIVATE KEY(?: BLOCK)?-----|PuTTY-User-Key-File/;
const JWT = /(?<![\w-])eyJ[\w-]{8,}\.[\w-]{3,}\./;
/** A wallet's 12 or 24 words. Prose of that length has shorter or longer ones. */
const RECOVERY_PHRASE = /^[a-z]{3,8}(?: [a-z]{3,8}){11}(?:(?: [a-z]{3,8}){12})?$/;
const APP_PASSWORD = /^[a-z]{4}(?:[ -][a-z]{4}){3}$/;
const BINARY = /[^\P{Cc}\s]|\uFFFD/u;

const PUBLISHABLE = /^(?:(?:pk|rzp)_(?:live|test)_|sb_publishable_|phc_|pk-lf-|pk\.eyJ)[\w.=$-]*$/;
const PUBLIC_PEM = /-----BEGIN ((?:RSA )?PUBLIC KEY|CERTIFICATE(?: REQUEST)?)-----[\w+/=\s\\]*-----END \1-----/g;
const SSH_PUBLIC_KEY = /^(?:ssh-(?:rsa|ed25519)|ecdsa-sha2-\w{8}) AAAA[\w+/=]+(?: [\w.@-]+)?$/;
/** Of Twilio, Stripe, Google Analytics, Ethereum and AWS. */
const IDENTIFIER =
  /^(?:(?:AC|MG|VA)[\da-f]{32}|(?:price|acct)_[A-Za-z\d]{8,30}|(?:prod|plan)_[A-Za-z\d]{14}|(?:G|GTM|UA)-[A-Z\d-]{4,14}|0x[\da-fA-F]{40}|arn:aws[\w:/.*@+=-]+)$/;
/** Providers put random names in their hosts, which DNS and TLS then publish, and tenants in their sign-in addresses. */
const PUBLIC_PLACE =
  /(?:login\.microsoftonline|cognito-idp\.[\w-]{1,30}\.amazonaws)\.com\/[\w-]{1,40}|(?<![\w.-])(?:[a-z\d_-]{1,63}\.){1,8}(?:com|net|org|io|co|dev|app|ai|cloud|tech|sh|site|run|build|xyz|me|us|eu|de|cn|in|uk|local|internal)(?![\w.-])/g;

const URL_USER = /(?<![a-z\d+])([a-z][a-z\d+]{0,30}):\/\/[^\s/?#@]{1,1024}@/gi;
/** Under these schemes a user's name alone opens nothing. Under others it may be a token. */
const NAMES_A_USER = /^(?:postgres|mysql|mariadb|ssh|git|sftp)/i;
/** `user:password@` anywhere, the same in a URL with any character in the password, and Oracle's `user/password@`. */
const LOGIN =
  /(?<!"|mailto):(?!\/\/)[^\s:@]{1,256}@(?!sha256:)|:\/\/[^\s/:@]{0,256}:(?!\d+[/,\s"]|\/).{1,256}@|^jdbc:oracle:\w+:[^\s/@]+\/[^\s@]+@/;
const AUTHORIZATION = /\b(?:Bearer|Basic|Token|Bot|Api-?Key)(?: |%20)([\w.~+/=-]+)/gi;
/** `name=value`, `name: value`, `"name": "value"` and `--name value`: queries, connection strings, headers and JSON. */
const PAIR =
  /(?<![\w.-])([\w.-]{1,100})(?:\\?["']? {0,4}(?:=>?|:(?!\/\/)) {0,4}|(?<=--[\w-]{1,40}) (?!-))\\?["']?(?=([^\s"'&;,]{1,200}))/g;
const HOST_AND_PORT = /(?<=^|\/\/|,)[\w.-]{1,255}:\d{2,5}(?=[/,]|$)/g;
const HOOK =
  /hooks\.slack\.com\/\w+\/.|discord(?:app)?\.com\/api\/webhooks\/.|hooks\.zapier\.com\/hooks\/.|api\.telegram\.org\/bot.|ntfy\.sh\/.|webhook\.office\.com\/.|\.m\.pipedream\.net/;

/** Why the value looks like a credential or holds one. The reason has nothing of the value in it. */
export function credentialShape(value: string): string | undefined {
  if (publishedShape(value) || isIdentifier(value)) return undefined;
  if (holdsPasswordPair(value)) return "holds a login";
  return evidentCredential(value) ?? (hasRandomPart(value) ? "looks random" : undefined);
}

/** Why the value is a key that is made to be published. */
export function publishedShape(value: string): string | undefined {
  if (PUBLISHABLE.test(value) || isAnonymousToken(value)) return "a publishable key";
  const onlyPem = value.includes("-----BEGIN") && value.replace(PUBLIC_PEM, "").replaceAll("\\n", "").trim() === "";
  return onlyPem || SSH_PUBLIC_KEY.test(value) ? "a public key or certificate" : undefined;
}

export function isIdentifier(value: string): boolean {
  return IDENTIFIER.test(value);
}

/** The shapes that no name excuses. */
export function evidentCredential(value: string): string | undefined {
  if (BINARY.test(value)) return "binary data";
  if (PRIVATE_KEY.test(withoutBase64(value)) || RECOVERY_PHRASE.test(value)) return "holds a private key";
  if (JWT.test(value) || value.matchAll(/[\w.$-]{8,}/g).some(([word]) => isKey(word))) return "shaped like a key";
  if (holdsLogin(value)) return "holds a login";
  if (HOOK.test(value)) return "a webhook's address";
  return holdsNamedCredential(value) || holdsAuthorization(value) ? "holds a credential" : undefined;
}

export function hasRandomPart(value: string): boolean {
  if (isFileName(value)) return false;
  if (APP_PASSWORD.test(value)) return looksRandom(value.replace(/[ -]/g, ""));
  return looksRandom(value.replace(PUBLIC_PLACE, " ").replace(/%[\dA-F]{2}/g, "-"));
}

/** The second halves of a list such as `ann:one,bob:two`, without ports. Any other value has none. */
export function secondHalves(value: string): string[] {
  const halves = value
    .split(/[,;\s]+/)
    .map((item) => /^(?!mailto:|file:|classpath:)[\w.@+-]+:(?![\\/])(.+)$/.exec(item)?.[1]);
  return halves.every((half) => half !== undefined) ? halves.filter((half) => !/^\d{1,5}$/.test(half)) : [];
}

/** `admin:anything`, `host:port:user:password`, or a pair that ends as people's passwords do. */
export function holdsPasswordPair(value: string): boolean {
  if (/^(?:admin|root):[^\s/]|^[\w.-]+:\d{2,5}:[\w.-]+:[^\s:]/.test(value)) return true;
  return secondHalves(value).some((half) => /^[A-Za-z]{2,}\d+$|[!#$%^]|pass|secret|pw/i.test(half));
}

/** Whether the path of a URL has a part that mixes letters and digits, however short. */
export function hasCodeInPath(value: string): boolean {
  const parts = URL.parse(value)?.pathname.split("/") ?? [];
  return parts.some((part) => part.length >= 6 && /\d/.test(part) && /[a-z]/i.test(part));
}

/** A PEM block is often encoded once more, to fit on one line. */
function withoutBase64(value: string): string {
  return value.startsWith(btoa("-----BEGI")) ? `${value} ${Buffer.from(value, "base64")}` : value;
}

/** `re_` and `hf_` also start ordinary words, so a short prefix counts only before digits or capitals. */
function isKey(word: string): boolean {
  if (KEY_PREFIX.test(word)) return true;
  const prefix = publicPrefix(Buffer.from(word.slice(0, 64)));
  return prefix !== "" && (prefix.length > 4 || /[\dA-Z]/.test(word.slice(prefix.length)));
}

function holdsLogin(value: string): boolean {
  return LOGIN.test(value) || value.matchAll(URL_USER).some(([, scheme = ""]) => !NAMES_A_USER.test(scheme));
}

function holdsNamedCredential(value: string): boolean {
  const pairs = value.replace(HOST_AND_PORT, "").matchAll(PAIR);
  return pairs.some(([, name = "", text = ""]) => namesCredential(name, text));
}

/** "Basic plan" is prose, and "Bearer x" is not. */
function holdsAuthorization(value: string): boolean {
  const headers = value.matchAll(AUTHORIZATION);
  return headers.some(([text, token = ""]) => /^bearer/i.test(text) || /[\d=]|[a-z][A-Z]/.test(token));
}

/** Supabase's publishable key is a JWT that differs from its service key only in the role that it claims. */
function isAnonymousToken(value: string): boolean {
  const payload = /^eyJ[\w-]+\.([\w-]+)\.[\w-]+$/.exec(value)?.[1] ?? "";
  return /"role": ?"anon"/.test(Buffer.from(payload, "base64url").toString());
}
