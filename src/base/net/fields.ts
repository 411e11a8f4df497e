/** A header or trailer. Strings hold one byte a character, as on the wire. */
export interface Field {
  /** The name in lower case. */
  readonly key: string;
  readonly name: string;
  readonly value: string;
}

export function field(name: string, value: string): Field {
  return { key: name.toLowerCase(), name, value };
}

/** From names and values in turn, without HTTP/2's pseudo-headers. */
export function fromRaw(raw: readonly string[]): Field[] {
  const fields: Field[] = [];
  for (let at = 0; at < raw.length; at += 2) {
    const name = raw[at] ?? "";
    if (name[0] !== ":") fields.push(field(name, String(raw[at + 1])));
  }
  return fields;
}

export function toRaw(fields: readonly Field[]): string[] {
  const raw: string[] = [];
  for (const { name, value } of fields) raw.push(name, value);
  return raw;
}

export function toPairs(fields: readonly Field[]): [string, string][] {
  return fields.map(({ name, value }) => [name, value]);
}

/** As node:http2 wants them. Only Set-Cookie cannot be joined into one line. */
export function toRecord(fields: readonly Field[]): Record<string, string | string[]> {
  const record: Record<string, string | string[]> = Object.create(null);
  for (const { key, value } of fields) {
    const earlier = record[key];
    if (earlier === undefined) record[key] = value;
    else record[key] = key === "set-cookie" ? [earlier, value].flat() : `${earlier}${separator(key)}${value}`;
  }
  return record;
}

function separator(key: string): string {
  return key === "cookie" ? "; " : ", ";
}

/** All the lines of one header, joined. */
export function fieldValue(fields: readonly Field[], key: string): string | undefined {
  let joined: string | undefined;
  for (const one of fields) {
    if (one.key === key) joined = joined === undefined ? one.value : `${joined}${separator(key)}${one.value}`;
  }
  return joined;
}

/** The items of a comma-separated header, in lower case. */
export function fieldItems(fields: readonly Field[], key: string): string[] {
  const items = fieldValue(fields, key)?.toLowerCase().split(",") ?? [];
  return items.map((item) => item.trim()).filter((item) => item !== "");
}

export function without(fields: readonly Field[], ...keys: string[]): Field[] {
  return fields.filter(({ key }) => !keys.includes(key));
}

export function withField(fields: readonly Field[], name: string, value: string): Field[] {
  return [...without(fields, name.toLowerCase()), field(name, value)];
}

const HOP_BY_HOP: ReadonlySet<string> = new Set([
  "connection",
  "keep-alive",
  "proxy-connection",
  "proxy-authorization",
  "proxy-authenticate",
  "transfer-encoding",
  "te",
  "trailer",
  "upgrade",
  "http2-settings",
  "host",
  // It would send the client round the broker, to HTTP/3.
  "alt-svc",
]);

/** Drops what belongs to one connection. Connection may name more, but never the body's length. */
export function endToEnd(fields: readonly Field[]): Field[] {
  const named = fieldItems(fields, "connection");
  return fields.filter(({ key }) => !HOP_BY_HOP.has(key) && (key === "content-length" || !named.includes(key)));
}

/** Whether a header can hold this without ending early or starting another. */
export function fitsHeader(value: string): boolean {
  return !/[^\t\x20-\x7e\x80-\xff]/.test(value);
}

/** Trailers come too late for a refusal, so one that either version of HTTP could not carry is dropped. */
export function trailersFrom(raw: readonly string[]): Field[] {
  const valid = fromRaw(raw).filter(({ name, value }) => /^[\w!#$%&'*+.^`|~-]+$/.test(name) && fitsHeader(value));
  return without(endToEnd(valid), "content-length");
}

export function formatHead(firstLine: string, headers: readonly (readonly [string, string])[]): Buffer {
  return Buffer.from(
    `${firstLine}\r\n${headers.map(([name, value]) => `${name}: ${value}\r\n`).join("")}\r\n`,
    "latin1",
  );
}
