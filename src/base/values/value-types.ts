import { attempt, UnseenError } from "../errors.ts";

export const VALUE_TYPES = ["string", "number", "boolean", "url", "json", "pem"] as const;
export type ValueType = (typeof VALUE_TYPES)[number];

export const DEFAULT_VALUE_TYPE: ValueType = "string";

const RULES: Record<Exclude<ValueType, "string">, { expected: string; accepts(text: string): boolean }> = {
  number: {
    expected: "a decimal number, such as 42, -1.5 or 2e3",
    accepts: (text) => /^[-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:e[-+]?\d+)?$/i.test(text),
  },
  boolean: { expected: "true, false, yes, no, on, off, 1 or 0", accepts: isBoolean },
  url: { expected: "a URL with a scheme and no spaces, such as https://example.com", accepts: isUrl },
  json: { expected: "a JSON document", accepts: isJson },
  pem: { expected: "a PEM block with its BEGIN and END lines", accepts: isPem },
};

/** Throws unless the bytes are of the type. `string` takes any bytes. */
export function checkValue(type: ValueType, key: string, bytes: Uint8Array): void {
  if (type === "string") return;
  const { expected, accepts } = RULES[type];
  const text = new TextDecoder("utf-8", { ignoreBOM: true }).decode(bytes);
  if (Buffer.from(text).equals(bytes) && accepts(text)) return;
  throw new UnseenError(
    "ERR_INVALID_VALUE",
    `${key} has the type ${type}, so its value must be ${expected}`,
    accepts(text.trim()) && text !== text.trim()
      ? "remove the spaces, line breaks or byte-order mark around the value"
      : "check the value, or store it with --type string",
  );
}

export function isBoolean(text: string): boolean {
  return /^(?:true|false|yes|no|on|off|1|0)$/i.test(text);
}

/** Database URLs may list several hosts, which the URL Standard has no form for, so the first stands for all. */
function isUrl(text: string): boolean {
  if (/\s/.test(text) || !/^[a-z][a-z0-9+.:-]*:\/\/.|^(?:file|sqlite):./i.test(text)) return false;
  return URL.canParse(text) || URL.canParse(text.replace(/(:\d+),[^/]*/, "$1"));
}

export function isJson(text: string): boolean {
  return attempt(() => JSON.parse(text)) !== undefined;
}

function isPem(text: string): boolean {
  const begin = /^-----BEGIN ([A-Z0-9 ]{1,64})-----\r?\n/m.exec(text);
  return begin !== null && text.includes(`\n-----END ${begin[1]}-----`, begin.index + begin[0].length);
}
