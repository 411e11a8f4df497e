/** What a variable's name says: that it holds a credential, a fact about one, or a public identifier. */
import { isBoolean } from "../value-types.ts";

/** Frameworks copy variables with these prefixes into code that runs on the user's device. */
export const CLIENT_PREFIX =
  /^(?:(?:NEXT|NUXT|EXPO|PLASMO)_PUBLIC|PUBLIC|VITE|REACT_APP|VUE_APP|NG_APP|GATSBY|STORYBOOK)_/;

const oneOf = (words: string): RegExp => new RegExp(`^(?:${words.trim().split(/\s+/).join("|")})$`);

/** These name a credential wherever they stand, unless a later word makes the variable a fact about it. */
const CREDENTIAL = oneOf(`
  .*(?:SECRET|PASSW(?:OR)?D|PASSWORT|PASSPHRASE|PASSCODE|CREDENTIAL|TOKEN|KEY|SALT|PWD|PASS)S? SECRET(?!AR|S?MANAGER).+
  PW PSW PSWD PASSW PIN PINCODE PAT PSK CVV CVC CREDS? PEPPER MNEMONIC BEARER SENHA CONTRASENA CLAVE`);
const LOOKALIKE = oneOf("BYPASS COMPASS MONKEY TURKEY HOTKEYS? VALKEY PASSKEYS? OLDPWD");

/** These name a credential only as the last word: SESSION may hold one, and SESSION_DRIVER does not. */
const CREDENTIAL_IF_LAST = oneOf(`
  AUTH BASICAUTH AUTHORIZATION COOKIES? SESSION JWT JWKS? HMAC T?OTP SEED SIGNATURE SIG HASH LICEN[CS]E PRIVATE PRIV
  SK AK SAS NONCE IV`);

/** Credentials that no single word gives away. */
const CREDENTIAL_PHRASE = new RegExp(
  [
    "(?:ACCESS|AUTH|AUTHORIZATION|INVITE|INVITATION|ADMIN|SECURITY|RECOVERY|BACKUP|ACTIVATION|VERIFICATION|PURCHASE" +
      "|REGISTRATION|SIGNUP|LOGIN|UNLOCK|BYPASS|LICEN[CS]E|OTP|MFA|2FA|SETUP|MASTER)_?CODES?",
    "(?:SEED|RECOVERY|WALLET)_(?:PHRASE|WORDS)",
    "(?:SESSION|SESS)_?(?:ID|STRING)",
    "(?:ACCESS|APPLICATION|AWS|S3|R2|B2)_?KEY_?ID(?:_\\w{1,20})?",
    "(?:SECRET|TOKEN)_ID",
    "(?:WOLFRAM|WEATHER|EXCHANGE_?RATES)\\w{0,10}_APP_?ID",
  ]
    .map((phrase) => `(?:^|_)${phrase}$`)
    .join("|"),
);

/** Keys that are made to be published, and keys of maps, caches and tables. */
const PUBLIC_KEY = /(?:^|_)(?:PUBLISHABLE(?:_API)?|PUBLIC|PUB|SITE|ANON)_?KEY(?:_[A-Z\d]{1,10})?$/;
const LOOKUP_KEY =
  /(?:^|_)(?:CACHE|SORT|PARTITION|PRIMARY|FOREIGN|ROUTING|PROJECT|SPACE|OBJECT|QUEUE|LOOKUP|FLAG|LOCAL_?STORAGE)_KEYS?$/;

const IDENTIFIER = oneOf(`
  IDS? SID (?:CLIENT|APP|TENANT|PROJECT|ACCOUNT)ID SHA COMMIT REVISION REF RELEASE TAG IMAGE DIGEST CHECKSUM
  FINGERPRINT THUMBPRINT TENANT PROJECT ORG ORGANIZATION BUCKET ARN DEPLOYMENT AUDIENCE AUD ISSUER
  AUTHORITY CHANNEL CONTRACT KID`);

const QUANTITY =
  /^-?\d[\d_]{0,11}(?:\.\d{1,9})?(?: ?[a-z]{1,7})?$|^(?:\d{1,4}[dhms]){2,4}$|^P[\dTDHMS]{2,12}$|^[\d *]{3,30}$/i;
const PATH =
  /^(?:~|\.\.?|\$\{?\w{1,30}\}?|%[\w.]{1,30}%)[\\/]|^[A-Za-z]:[\\/]|^(?:file|classpath):|^\/(?:home|Users|etc|var|opt|usr|tmp|run|root|mnt|srv|app|path|data|config|certs?|keys|secrets)\/|^[\w./ -]+\.(?:json|pem|key|crt|cer|pub|p8|p12|pfx|jks|txt|ya?ml|toml|env)$/;
const WORDS = /^[A-Za-z_][\w .,:/@-]{0,99}$/;

/** Words that make a variable a fact about a credential, provided that the value is such a fact. */
const FACTS: readonly { word: RegExp; value: RegExp }[] = [
  {
    word: oneOf(`
      TTL EXP EXPIR.* LIFE(?:TIME|SPAN)? TIMEOUT TIME AGE MAXAGE DURATION VALIDITY INTERVAL PERIOD WINDOW LEEWAY DELAY MS
      SECONDS? SECS? MINUTES? MINS? HOURS? DAYS? LENGTH LEN SIZE BITS BYTES MIN MAX MINIMUM MAXIMUM LIMITS? COUNT ROUNDS?
      COST FACTOR ITERATIONS ATTEMPTS RETRIES THRESHOLD BUDGET RATE PRICE DECIMALS STRENGTH SCORE HISTORY PORT VERSION`),
    value: QUANTITY,
  },
  {
    word: oneOf("URL URI ENDPOINT HOST DOMAIN SERVER ISSUER AUDIENCE REDIRECT LINK ROUTE PAGE ADDR ADDRESS"),
    value: /^[a-z]{2,10}:\/\/|^\/[a-z]|^localhost\b|^[\w.-]+\.[a-z]{2,10}(?:[:/]|$)|^[\d.:]{7,21}$|^\$\{/,
  },
  { word: oneOf("FILE FILENAME FILEPATH PATH DIR DIRECTORY FOLDER LOCATION"), value: /^[\w~./\\$][\w~./\\${}: -]*$/ },
  {
    word: oneOf(`
      NAME PREFIX SUFFIX TYPE KIND MODE METHOD ALG ALGO ALGORITHMS? HEADER FIELD PARAM CLAIM ATTRIBUTE VAR ALIAS DRIVER
      PROVIDER BACKEND STORE STORAGE STRATEGY SOURCE MANAGER ENCODER ENCODING HASHERS? FORMAT POLICY SCHEME SCOPES? TABLE
      COLLECTION BROKER NAMESPACE REGION ISSUER AUDIENCE SUBJECT TEMPLATE LABEL SYMBOL SERIALIZER DESERIALIZER ID ARN`),
    value: WORDS,
  },
];

/** With one of these before a credential's word, a boolean is a switch and a number is a limit. */
const SWITCH = oneOf(`
  ENABLED? DISABLED? USE ALLOW REQUIRED? SHOW HIDE SKIP FORCE NO WITH HAS IS INCLUDE CHECK VERIFY VALIDATE ROTATE
  GENERATE AUTO FEATURE CORS LOG SEND`);
const LIMIT = oneOf("MAX MIN NUM PER LIMIT TTL TIMEOUT");
const MECHANISM =
  /^(?:true|false|yes|no|on|off|[01]|null|none|plain|login|basic|bearer|jwt|oauth2?|oidc|ldap|local|password|token|required|optional|enabled|disabled|cram.md5|bcrypt|argon2(?:id?)?|sha-?\d{1,3}|md5|MIT|redis|file|cookie|database)$/i;

/** `openaiApiKey`, `openai.api-key` and `OPENAI_API_KEY` all give the last. */
export function canonicalName(key: string): string {
  return key
    .replace(/([a-z])([A-Z])/g, "$1_$2")
    .replace(/[.-]/g, "_")
    .toUpperCase();
}

/** Whether the name alone says that the value is a credential: API_KEY does, and API_KEY_HEADER does not. */
export function isCredentialName(key: string): boolean {
  return holdsCredential(key, "");
}

/** Whether the name speaks of a credential, and the value is not just a fact about it. An empty value fits any fact. */
export function holdsCredential(key: string, value: string): boolean {
  const words = wordsOf(key);
  const name = words.join("_");
  if (CREDENTIAL_PHRASE.test(name)) return true;
  if (isPublicKeyName(key) || (LOOKUP_KEY.test(name) && (value === "" || WORDS.test(value)))) return false;
  if (PATH.test(value)) return false;

  const at = words.findLastIndex((word) => CREDENTIAL.test(word) && !LOOKALIKE.test(word));
  if (at < 0) return CREDENTIAL_IF_LAST.test(words.at(-1) ?? "") && !MECHANISM.test(value);

  const after = words.slice(at + 1);
  if (isBoolean(value) && (after.length > 0 || words.some((word) => SWITCH.test(word)))) return false;
  if (words.some((word) => LIMIT.test(word)) && (value === "" || QUANTITY.test(value))) return false;
  if (words[at] === "TOKENS" && QUANTITY.test(value)) return false;
  return !FACTS.some((fact) => after.some((word) => fact.word.test(word)) && (value === "" || fact.value.test(value)));
}

/** Whether the name is that of a value that is random and yet public, such as a client ID or a site key. */
export function isIdentifierName(key: string): boolean {
  const words = wordsOf(key);
  const namesId = IDENTIFIER.test(words.at(-1) ?? "") || words.includes("ID");
  return namesId || isPublicKeyName(key);
}

function isPublicKeyName(key: string): boolean {
  const name = canonicalName(key);
  const own = name === "PUBLIC_KEY" ? name : name.replace(CLIENT_PREFIX, "");
  return PUBLIC_KEY.test(own) && !/SECRET|PRIVATE|PASS/.test(own);
}

/** Numbers are dropped from the end, so that API_KEY_2 and PASSWORD1 are named as the first of their kind is. */
function wordsOf(key: string): string[] {
  const words = canonicalName(key).match(/[A-Z\d]+/g) ?? [];
  return words.map((word) => word.replace(/(?<=[A-Z]{2})\d{1,4}$/, "")).filter((word) => !/^\d+$/.test(word));
}
