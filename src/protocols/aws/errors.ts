import { fieldValue } from "../../base/net/fields.ts";
import type { RequestHead } from "../../base/net/messages.ts";
import type { Refusal } from "../../base/net/refusal.ts";
import { isS3, scopeOf } from "./request.ts";

const CODE = "UnseenRefused";
const REST_XML = ["route53", "cloudfront"];

/** An SDK shows the reason for a refusal only if it comes in the form of the service's own errors. */
export function awsError(refusal: Refusal, request: RequestHead): { type: string; body: Buffer } | undefined {
  const scope = scopeOf(request);
  if (!scope || scope.unsupported === "a presigned URL") return undefined;
  const { service } = scope;
  const isForm = fieldValue(request.fields, "content-type")?.startsWith("application/x-www-form-urlencoded");
  const error = `<Error><Code>${CODE}</Code><Message>${Bun.escapeHTML(refusal.statusText)}</Message></Error>`;
  const xml = (text: string) => ({ type: "application/xml", body: Buffer.from(text) });
  if (isS3(service) || service === "") return xml(error);
  if (service === "ec2") return xml(`<Response><Errors>${error}</Errors></Response>`);
  if (isForm || REST_XML.includes(service)) return xml(`<ErrorResponse>${error}</ErrorResponse>`);
  return { type: "application/json", body: Buffer.from(JSON.stringify({ __type: CODE, message: refusal.statusText })) };
}
