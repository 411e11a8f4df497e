import { canonicalName } from "../classify/names.ts";

const NAMES = [
  /ENCRYPT|DECRYPT|CIPHER|FERNET|LOCKBOX|KEY_DERIVATION|BLIND_INDEX/,
  /(?:^|_)(?:PEPPER|SALT|AES\d*|KEK|DEK|IV|HASHIDS?)S?(?:_|\d|$)/,
  /(?:^|_)(?:APP|APP_PREVIOUS|MASTER|ENC|CRYPT|CRYPTO|DATA|CREDS|VAULT|SEAL|SEALING|WRAPPING)_?KEY(?:_|\d|$)/,
  /(?:^|_)(?:SECRET_KEY_BASE|PREVIOUS_KEYS|KEY_VAULTS_SECRET|ENC_SECRET|CRYPTO_SECRET)(?:_|\d|$)/,
];

/** Keys that a vendor issues under a name like Laravel's APP_KEY. */
const ISSUED = /(?:PUSHER|REVERB|SOKETI|DD|DATADOG|DROPBOX)_APP_KEY|MEILI(?:SEARCH)?_MASTER_KEY|LETS_?ENCRYPT/;

/** Whether the name suggests that data stored under a stand-in would not open, or match, under the real value. */
export function protectsStoredData(key: string): boolean {
  const name = canonicalName(key);
  return NAMES.some((pattern) => pattern.test(name)) && !ISSUED.test(name);
}
