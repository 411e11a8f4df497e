/** What a variable's name says: that it holds a credential, a fact about one, or something random and yet public. */
import { isBoolean } from "../value-types.ts";

/** Frameworks copy variables with these prefixes into code that runs on the user's device. */
export const CLIENT_PREFIX =
  /^(?:(?:NEXT|NUXT|EXPO|PLASMO)_PUBLIC|PUBLIC|VITE|REACT_APP|VUE_APP|NG_APP|GATSBY|STORYBOOK)_/;

const alternatives = (patterns: string): string => patterns.trim().split(/\s+/).join("|");
export const oneOf = (patterns: string, flags = ""): RegExp => new RegExp(`^(?:${alternatives(patterns)})$`, flags);
const endsIn = (patterns: string): RegExp => new RegExp(`(?:^|_)(?:${alternatives(patterns)})$`);

/** Words that name a credential wherever they stand, unless the rest makes the variable a fact about it. */
const CREDENTIAL = oneOf(`
  .*(?:SECRET|PASSW(?:OR)?D|PASSPHRASE|PASSCODE|APIKEY|CREDENTIAL).* .*(?:TOKEN|KEY|SALT|PWD|PASS)S? TOKEN(?!IZ).+
  PW PSW PSWD PASSW PIN PINCODE PAT PSK CVV CVC CREDS? PEPPER MNEMONIC BEARER KEYPAIR
  PASSWORT KENNWORT PASSE MDP SENHA CHAVE CLAVE CONTRASENA`);
const LOOKALIKE = oneOf(`
  BYPASS COMPASS MONKEY TURKEY HOTKEYS? VALKEY PASSKEYS? TIKTOKEN PASSWORDLESS SECRETAR.* SECRETS?MANAGER`);

/** Words that name a credential only at the end: SESSION may hold one, and SESSION_DRIVER does not. */
const CREDENTIAL_IF_LAST = oneOf(`
  AUTH BASICAUTH AUTHORIZATION COOKIES? SESSION JWT JWKS? HMAC T?OTP SEED SIGNATURE SIG HASH LICEN[CS]E PRIVATE PRIV
  PHRASE SK AK SAS NONCE IV`);

/** Credentials that no single word gives away. */
const CREDENTIAL_PHRASE = endsIn(`
  ^CODE (?:ACCESS|AUTH|AUTHORIZATION|ADMIN|MASTER|SECURITY|LOGIN|UNLOCK|BYPASS|OTP|MFA|2FA|RECOVERY|BACKUP)_?CODES?
  (?:INVITE|INVITATION|ACTIVATION|VERIFICATION|REGISTRATION|SIGNUP|SETUP|PURCHASE|LICEN[CS]E)_?CODES?
  (?:SEED|RECOVERY|WALLET)_WORDS (?:SESSION|SESS)_?ID (?:SECRET|TOKEN)_ID
  (?:ACCESS|APPLICATION|AWS|S3|R2|B2)_?KEY_?ID(?:_\\w{1,20})? (?:WOLFRAM|\\w*WEATHER|\\w*EXCHANGE_?RATES)\\w*_APP_?ID`);

/** Last words that say which copy or form is meant, and leave the meaning to the words before them. */
const QUALIFIER = oneOf("\\d+ DEV DEVELOPMENT LOCAL TEST STAGING PROD PRODUCTION LIVE VALUE STRING BASE64 B64 HEX");

const PUBLIC_KEY = endsIn("(?:PUBLISHABLE(?:_API|_DEFAULT)?|PUBLIC|PUB|(?<!AUTH_)SITE|ANON)_?KEY(?:_V\\d|_PEM|_ID)?");
const LOOKUP_KEY = endsIn(
  "(?:CACHE|SORT|PARTITION|FOREIGN|ROUTING|(?:JIRA|SONAR)_PROJECT|SPACE|OBJECT|LOOKUP|FLAG|LOCAL_?STORAGE)_KEYS?",
);
const CHECKSUM = endsIn("(?:GIT|COMMIT|BUILD|IMAGE)_HASH");
const IDENTIFIER = endsIn(`
  IDS? (?:CLIENT|APP|TENANT|PROJECT|ACCOUNT|PRICE|PRODUCT|PLAN|TEMPLATE)_?ID(?:_\\w+)? (?:ACCOUNT|SERVICE|TWILIO)_SID
  TENANT PROJECT ORG ORGANIZATION BUCKET(?:_?NAME)? (?:INDEX|POOL|DB|DATABASE|APP|RESOURCE)_NAME CHANNEL KID AUD
  SHA COMMIT REVISION REF RELEASE TAG IMAGE DIGEST CHECKSUM FINGERPRINT THUMBPRINT (?:CONTRACT|WALLET|MINT)_ADDRESS`);
const PUBLIC_ADDRESS = endsIn("(?:ISSUER|AUTHORITY|AUDIENCE|JWKS|LOGO|ICON|FAVICON|AVATAR|IMAGE)(?:_UR[LI])?");

const QUANTITY = oneOf(
  "-?\\d[\\d_]{0,11}(?:\\.\\d{1,9})?(?:[\\s/]?[a-z]{1,7})? (?:\\d{1,4}[dhms]){2,4} P[\\dTDHMS]{2,12} [\\d\\s*:]{3,30}",
  "i",
);
const ADDRESS = /^[a-z]{2,10}:\/\/|^\/[a-z]|^localhost\b|^[\w.-]+\.[a-z]{2,10}(?:[:/]|$)|^[\d.:]{7,21}$|^\$\{/;
const WORDS = /^[A-Za-z_/][\w .,:/@-]{0,99}$/;
const MECHANISM = oneOf(
  `true false yes no on off [01] none enabled disabled required optional plain login simple basic bearer token password
  jwt oauth2? oidc saml ldap cram.md5 bcrypt argon2(?:id?)? sha-?\\d{1,3} md5 MIT
  local env memory file cookie header session database redis vault aws gcp azure users`,
  "i",
);
const ROOTED_PATH =
  /^(?:~|\.\.?|\$\{\w{1,30}\}|\$HOME|%[\w.]{1,30}%|[A-Z]:)[\\/]|^(?:file|classpath):|^\/(?:home|Users|etc|var|opt|usr|tmp|run|root|mnt|srv|app|path|data|config|certs?|keys|secrets)\//;
/** A `.key` file needs a folder or a usual name, since `my.secret.key` is more often a weak secret. */
const FILE_NAME =
  /^[\w./\\~${}: -]{1,300}\.(?:json|pem|crt|cer|pub|p8|p12|pfx|jks|txt|ya?ml|toml|env)$|^(?:[\w./~-]{0,300}\/[\w.-]{1,100}|server|client|private|tls|ssl)\.key$/;

/** Words that make a variable a fact about a credential, if they follow its word and the value is such a fact. */
const FACTS: readonly { word: RegExp; value: RegExp }[] = [
  {
    word: oneOf(`
      TTL EXP EXPIR.* LIFE(?:TIME|SPAN)? TIMEOUT TIME AGE MAXAGE DURATION VALIDITY INTERVAL PERIOD WINDOW LEEWAY DELAY MS
      SECONDS? SECS? MINUTES? MINS? HOURS? DAYS? LENGTH LEN SIZE BITS BYTES MIN MAX MINIMUM MAXIMUM LIMITS? COUNT ROUNDS?
      COST FACTOR ITERATIONS ATTEMPTS RETRIES THRESHOLD BUDGET RATE PRICE SUPPLY MEMORY PORT VERSION`),
    value: QUANTITY,
  },
  {
    word: oneOf("URL URI DSN ENDPOINT HOST DOMAIN SERVER REDIRECT LINK ROUTE PAGE ADDR ADDRESS"),
    value: ADDRESS,
  },
  { word: oneOf("EMAIL SENDER FROM"), value: /^[\w.+-]+@[\w-]+\.[\w.]+$/ },
  { word: oneOf("HEADER"), value: /^(?:x-[\w-]+|authorization|(?:api|access|auth)?.?(?:key|token))$/i },
  { word: oneOf("FILE FILENAME FILEPATH PATH DIR DIRECTORY FOLDER LOCATION"), value: /^[\w~./\\$][\w~./\\${}: -]*$/ },
  {
    word: oneOf(`
      NAME PREFIX TYPE KIND MODE METHOD ALG ALGO ALGORITHMS? FIELD PARAM CLAIM ATTRIBUTE VAR ALIAS DRIVER STRATEGY
      ENCODER ENCODING HASHERS? FORMAT POLICY SCHEME SCOPES? TABLE COLLECTION NAMESPACE REGION ISSUER AUDIENCE SUBJECT
      TEMPLATE LABEL SYMBOL SERIALIZER DESERIALIZER SAMESITE ID ARN`),
    value: WORDS,
  },
  // DB_PASSWORD_SOURCE may as well be the password of the source.
  { word: oneOf("PROVIDER BACKEND STORE STORAGE SOURCE BROKER TRANSPORT"), value: MECHANISM },
];

/** With one of these in the name, a boolean is a switch and a number is a limit. */
const SWITCH = oneOf(`
  ENABLED? DISABLED? USE ALLOW REQUIRED? SHOW HIDE SKIP FORCE NO WITH HAS IS INCLUDE CHECK VERIFY VALIDATE ROTATE
  GENERATE AUTO FEATURE CORS LOG SEND`);
const LIMIT = oneOf("MAX MIN NUM PER LIMIT THROTTLE TTL TIMEOUT EXPIR.*");
const COUNTABLE = oneOf("(?:MAX)?TOKENS? KEYS SESSION AUTH");

const NAMES_LOGINS = oneOf("USERS? USERINFO ACCOUNTS? ADMINS? LOGINS? AUTH BASIC CLIENTS PROXY PROXIES");
const NAMES_TAGS = oneOf("MODELS? LLMS? FALLBACKS? IMAGES? SCOPES? PERMISSIONS? PREFIX");
const NAMES_HOOK = oneOf("(?:WEB)?HOOKS? PING HEARTBEAT HEALTHCHECKS? PUSH");

/** `openaiApiKey`, `openai.api-key` and `OPENAI_API_KEY` all give the last. */
export function canonicalName(key: string): string {
  return key
    .replace(/([a-z])([A-Z])/g, "$1_$2")
    .replace(/[.-]/g, "_")
    .toUpperCase();
}

/** Whether the name alone says that the value is a credential: API_KEY does, and API_KEY_HEADER does not. */
export function isCredentialName(key: string): boolean {
  return namesCredential(key, "");
}

/** Whether the name speaks of a credential, and the value is not just a fact about it. An empty value fits any fact. */
export function namesCredential(key: string, value: string): boolean {
  const words = wordsOf(key);
  const name = words.join("_");
  const fits = (pattern: RegExp) => value === "" || pattern.test(value);
  // Laravel writes REDIS_PASSWORD=null for no password, and a made-up one in its place would be sent.
  if (value === "null") return false;
  if (CREDENTIAL_PHRASE.test(name)) return true;
  if (isPublicKeyName(key) || CHECKSUM.test(name) || (LOOKUP_KEY.test(name) && fits(WORDS))) return false;
  if (ROOTED_PATH.test(value) || isFileName(value)) return false;

  const at = words.findLastIndex(isCredentialWord);
  const [word = "", ...after] = words.slice(at);
  const limited = words.some((each) => LIMIT.test(each));
  if (limited && (COUNTABLE.test(word) ? fits(QUANTITY) : after.length > 0 && QUANTITY.test(value))) return false;
  if (/TOKENS$/.test(word) && /^\d{1,9}$/.test(value)) return false;
  if (/^(?:SEED|SALT)$/.test(word) && /^\d{1,2}$/.test(value)) return false;
  if (at < 0) return CREDENTIAL_IF_LAST.test(word) && !MECHANISM.test(value);

  if (isBoolean(value) && words.some((each) => SWITCH.test(each))) return false;
  if (after.length > 0 && (isBoolean(value) || /^\d{1,2}$/.test(value))) return false;
  return !FACTS.some((fact) => after.some((each) => fact.word.test(each)) && fits(fact.value));
}

/** Whether the name is that of a value that is random and yet public, such as a client ID or a site key. */
export function namesIdentifier(key: string, value: string): boolean {
  const words = wordsOf(key);
  const name = words.join("_");
  if (value.includes("://")) return PUBLIC_ADDRESS.test(name) && !value.includes("?");
  if (isPublicKeyName(key) || CHECKSUM.test(name)) return true;
  if (words.some(isCredentialWord) && !words.includes("KMS")) return false;
  return IDENTIFIER.test(name) || PUBLIC_ADDRESS.test(name);
}

/** What `a:b` means under this name, if the name tells: a user and a password, or something like an image's tag. */
export function meaningOfPairs(key: string): "logins" | "tags" | undefined {
  const words = wordsOf(key);
  if (words.some((word) => NAMES_TAGS.test(word))) return "tags";
  return words.some((word) => NAMES_LOGINS.test(word)) ? "logins" : undefined;
}

/** Whether the name is that of an address which lets in whoever knows it. */
export function namesHook(key: string): boolean {
  return wordsOf(key).some((word) => NAMES_HOOK.test(word));
}

export function isFileName(value: string): boolean {
  return FILE_NAME.test(value) && !value.includes("://");
}

function isCredentialWord(word: string): boolean {
  return CREDENTIAL.test(word) && !LOOKALIKE.test(word);
}

function isPublicKeyName(key: string): boolean {
  const name = wordsOf(key).join("_");
  const own = name === "PUBLIC_KEY" ? name : name.replace(CLIENT_PREFIX, "");
  return PUBLIC_KEY.test(own) && !/SECRET|PRIVATE/.test(own);
}

/** API_KEY_2, API_KEY2 and API_KEY_PROD all give API and KEY. */
function wordsOf(key: string): string[] {
  const words = canonicalName(key).match(/[A-Z\d]+/g) ?? [];
  const end = words.findLastIndex((word) => !QUALIFIER.test(word)) + 1;
  return words.slice(0, end).map((word) => word.replace(/(?<=[A-Z]{2})\d{1,4}$/, ""));
}
