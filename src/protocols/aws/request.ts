/** Reads what a request that an AWS client has signed says of itself. */
import { unescape as unescapeUrl } from "node:querystring";
import { fieldValue } from "../../base/net/fields.ts";
import type { RequestHead } from "../../base/net/messages.ts";
import { splitUrl } from "../request-limits.ts";

export interface SigningScope {
  readonly keyId: string;
  readonly region: string;
  readonly service: string;
  /** The headers that the client signed. */
  readonly signed: readonly string[];
  /** Set if it is signed in a way that the broker cannot redo. */
  readonly unsupported?: string;
}

const AUTHORIZATION =
  /^AWS4-HMAC-SHA256 +Credential=([^/]+)\/\d{8}\/([\w-]{1,64})\/([\w-]{1,64})\/aws4_request, *SignedHeaders=([^,]*),/;
const OTHER_AUTHORIZATION = /^AWS(?:4-[\w-]+ +Credential=| )([^/:]+)/;
const PRESIGNED = /[?&](?:X-Amz-Credential|AWSAccessKeyId)=([\w-]+)/i;
/** Calls of the REST services that mint credentials, by their paths. */
const REST_CALLS: readonly (readonly [service: string, url: RegExp, action: string])[] = [
  ["codeartifact", /authorization-token/i, "GetAuthorizationToken"],
  ["eks-auth", /./, "AssumeRoleForPodIdentity"],
  ["s3", /accessgrantsinstance\/+dataaccess/i, "GetDataAccess"],
  ["s3express", /[?&]session\b/i, "CreateSession"],
  ["lakeformation", /Credentials/i, "GetTemporaryCredentials"],
];

export function scopeOf({ url, fields }: RequestHead): SigningScope | undefined {
  const authorization = fieldValue(fields, "authorization") ?? "";
  const [, keyId, region = "", service = "", signed = ""] = AUTHORIZATION.exec(authorization) ?? [];
  const unknown = { region, service, signed: [] };
  const presigner = PRESIGNED.exec(url)?.[1];
  if (presigner) return { ...unknown, keyId: presigner, unsupported: "a presigned URL" };
  if (keyId) return { keyId, region, service, signed: signed.split(";") };
  const other = OTHER_AUTHORIZATION.exec(authorization)?.[1];
  return other ? { ...unknown, keyId: other, unsupported: "a signature of another version than 4" } : undefined;
}

/** Every call that a server could take the request for, in any of AWS's protocols. */
export function actionsOf({ url, fields }: RequestHead, service: string, body?: Buffer): string[] {
  const { path, query = "" } = splitUrl(url);
  const named = REST_CALLS.filter(([name, pattern]) => name === service && pattern.test(unescapeUrl(url)));
  const actions = named.map(([, , action]) => action);
  if (isS3(service)) return actions;
  // Form encoding leaves no brace or quote as it is, so any other body is taken for a form.
  const form = body && (service === "sts" || service === "iam" || !/^\s*[{[]/.test(body.toString("latin1", 0, 64)));
  for (const pair of `${query}&${form ? body.toString("latin1") : ""}`.matchAll(/(?<![^&;])([^&;=]{6,64})=([^&;]*)/g)) {
    if (/^\W*(action|operation)\b/i.test(unescapeUrl(pair[1] ?? ""))) actions.push(unescapeUrl(pair[2] ?? ""));
  }
  for (const { key, value } of fields)
    if (key === "x-amz-target") actions.push(value.slice(value.lastIndexOf(".") + 1));
  const inPath = /\/operation\/(?:.*\.)?([^/]+)/.exec(unescapeUrl(path))?.[1];
  return [...new Set(inPath ? [...actions, inPath] : actions)];
}

/** S3 signs a path as it is written, and takes the hash of a body from a header. */
export function isS3(service: string): boolean {
  return /^s3(-outposts|-object-lambda|express)?$/.test(service);
}
