/** Which parts of a URL, a connection string or a JSON document may be kept. Any doubt replaces the part. */
import { isCredentialName, oneOf } from "../classify/names.ts";
import { credentialShape, evidentCredential } from "../classify/shapes.ts";
import type { Draw } from "./draw.ts";

/** Makes the stand-in for a part, which can be of any form. */
export type Replace = (value: string, draw: Draw) => string;

/** Names are matched in lower case, without their separators. */
const CREDENTIALS = oneOf(`
  (?:ssl|proxy|sentinel|keystore|truststore|tlscertificatekeyfile)?(?:password|passwd|passphrase) pass pwd pw auth
  (?:api|access|account|sharedaccess|secret|secretaccess|instrumentation|private|subscription)?key
  (?:access|auth|api|refresh|session|xamzsecurity)?token (?:client|api)?secret sig code
  (?:sharedaccess|xamz|xgoog)?signature`);

const USERS = oneOf("user(?:name|id)? uid login");

const SETTINGS = oneOf(`
  type kind provider driver dialect engine protocol defaultendpointsprotocol scheme (?:api|server)?version env environment
  host(?:name|addr)?s? server servername datasource address port socket unixsocket family region location zone bucket
  db dbname database(?:name)? initialcatalog schema currentschema searchpath instance(?:name)? warehouse role namespace
  accountname sharedaccesskeyname entitypath deviceid endpointsuffix replicaset authsource authmechanism authentication
  ssl(?:mode|accept|rootcert|certreqs)? tls channelbinding targetsessionattrs encrypt integratedsecurity options
  w readpreference(?:tags)? compressors app(?:lication)?name charset collation (?:client|character)?encoding loc
  (?:server)?timezone \\w*timeout sv sp sr ss srt st se spr
  (?:project|quotaproject|client|tenant|subscription|application|app)(?:id)? (?:client)?email universedomain
  (?:auth|token)uri (?:authprovider|client)x509certurl redirecturis? javascriptorigins scopes? audience issuer
  authdomain storagebucket alg algorithm (?:pool|auth|gssenc|sql)mode sslnegotiation sslcert transport encryption vhost`);

/** Settings that vendors generate, and that look random for that reason. */
const GENERATED = /(?:id|email|certurl|host|server|domain|bucket)$/;

const ADDRESSES = /(?:url|uri|endpoint)$/;
const ORIGIN = /^[a-z]{2,10}:\/\/[\w.-]{1,253}(?::\d{1,5})?(?:\/(?:api|v\d|devstoreaccount1))*\/?$/;
const SUPABASE_USER = /^postgres\.[a-z]{20}$/;
const SWITCH_OR_COUNT = /^(?:true|false|yes|no|on|off|\d{1,5}|)$/i;

/** A login, a query, or a credential assigned inside the value. */
const HOLDS_MORE = /[:/][^@]*@|\?|(?:pass|pwd|secret|token|key)\w{0,9}(?:[=:]|%3[ad])/i;

/** A credential shorter than this turns up in other parts by chance. */
const MIN_TELLING_LENGTH = 8;

function plainName(name: string): string {
  return name.toLowerCase().replace(/[ _.-]/g, "");
}

export function isKnownCredential(name: string): boolean {
  return CREDENTIALS.test(plainName(name));
}

export function isKnownSetting(name: string): boolean {
  const plain = plainName(name);
  return name.length <= 40 && (SETTINGS.test(plain) || USERS.test(plain) || ADDRESSES.test(plain));
}

export function namesCredential(name: string): boolean {
  if (SETTINGS.test(plainName(name))) return false;
  return isKnownCredential(name) || isCredentialName(name.replaceAll(" ", "_"));
}

/** Whether a named value is a setting. `credentials` are the values that were found beside it. */
export function isSetting(name: string, value: string, credentials: readonly string[]): boolean {
  if (value.length > 300 || namesCredential(name) || repeats(value, credentials)) return false;
  const plain = plainName(name);
  if (SWITCH_OR_COUNT.test(value)) return true;
  if (USERS.test(plain)) return isOrdinary(value, credentials);
  if (!SETTINGS.test(plain)) return ADDRESSES.test(plain) && ORIGIN.test(value);
  return !HOLDS_MORE.test(value) && !(GENERATED.test(plain) ? evidentCredential(value) : credentialShape(value));
}

/** Whether a user name, a segment of a path or a member's name reads as something that a person chose. */
export function isOrdinary(text: string, credentials: readonly string[] = []): boolean {
  if (text.length > 100 || /[=;&:]/.test(text) || repeats(text, credentials)) return false;
  if (SUPABASE_USER.test(text)) return true;
  return !looksGenerated(text) && !credentialShape(text);
}

export function looksGenerated(text: string): boolean {
  if (/[\da-f]{8}-[\da-f]{4}-/i.test(text) || /^(?=.*\d)(?=.*[a-z])(?=.*[A-Z])[\w-]{16,}$/.test(text)) return true;
  return (text.match(/[A-Za-z\d]{8,}/g) ?? []).some((run) => {
    const changes = run.match(/[a-z](?=[A-Z\d])|[A-Z](?=\d)|\d(?=\D)/g)?.length ?? 0;
    return run.length > 20 || changes >= 3 || (run.length >= 16 && /\d/.test(run) && /\D/.test(run));
  });
}

function repeats(text: string, credentials: readonly string[]): boolean {
  return credentials.some((credential) => credential.length >= MIN_TELLING_LENGTH && text.includes(credential));
}
