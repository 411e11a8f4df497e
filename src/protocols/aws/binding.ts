import { type Binding, invalidBinding } from "../../base/binding.ts";
import { checkKeyName } from "../../base/names.ts";
import { describeLimits, type Limits } from "../request-limits.ts";
import { describeAs } from "../schema.ts";

/** For an AWS secret access key, at one service in one region. The broker signs the guest's requests afresh. */
export interface AwsBinding extends Binding, Limits {
  readonly kind: "aws";
  /** The service's usual endpoint, which stands for its others too. With `custom`, a host pattern and no more. */
  readonly host: string;
  readonly custom: boolean;
  /** As it is named in a signature's scope. */
  readonly service: string;
  readonly region: string;
  /** The calls that are let through though they mint credentials. */
  readonly minting: readonly string[];
  /** The names of the variables that hold the access key id and, if there is one, the session token. */
  readonly keyId: string;
  readonly sessionToken: string;
}

/** What the user may say, not yet checked. Lists may hold commas. */
export interface AwsBindingOptions {
  /** Each is `service` or `service:Action`. */
  readonly services: readonly string[];
  readonly regions: readonly string[];
  /** Checked host patterns, in the place of AWS's own endpoints. */
  readonly hosts: readonly string[];
  readonly limits: Limits;
  readonly keyId?: string;
  readonly sessionToken?: string;
}

/** The services whose endpoints are not named as they are. */
const ENDPOINT_NAMES: ReadonlyMap<string, readonly string[]> = new Map([
  ["bedrock", ["bedrock", "bedrock-runtime", "bedrock-agent", "bedrock-agent-runtime"]],
  ["dynamodb", ["dynamodb", "streams.dynamodb", "*.ddb"]],
  ["ecr", ["api.ecr", "ecr"]],
  ["s3", ["s3", "*.s3", "s3.dualstack", "*.s3.dualstack"]],
  ["sagemaker", ["api.sagemaker", "runtime.sagemaker"]],
  ["ses", ["email"]],
]);
/** Each has one endpoint, and is signed for the first region wherever the client is. */
const GLOBAL_SERVICES = ["iam", "route53", "cloudfront"];
const FIRST_REGION = "us-east-1";

/** In these two, a call that changes anything can lead to a credential, so the harmless ones are listed. */
const HARMLESS_CALLS: ReadonlyMap<string, RegExp> = new Map([
  ["sts", /^(GetCallerIdentity|GetAccessKeyInfo|DecodeAuthorizationMessage)$/],
  ["iam", /^(Get|List|Simulate)[A-Z][A-Za-z]*$/],
]);
const MINTING_CALL =
  /^(AssumeRole|Get\w*Credentials|GetAuthorizationToken|GetOpenIdToken|GetFederationToken|GetDataAccess$|GetInstanceAccessDetails|Create\w*AccessKey|CreateActivation|CreatePresigned|CreateSession$)/i;

export function awsBindings(key: string, options: AwsBindingOptions): AwsBinding[] {
  const [calls, regions] = [items(options.services).map(readService), items(options.regions).map(checkRegion)];
  if (regions.length === 0)
    throw invalidBinding("--aws needs a region", "add --region us-east-1, or whichever you use");
  const keyId = checkKeyName(options.keyId ?? besideKey(key, "ACCESS_KEY_ID"));
  const sessionToken = checkKeyName(options.sessionToken ?? besideKey(key, "SESSION_TOKEN"));
  if (new Set([key, keyId, sessionToken]).size < 3 || key.endsWith("ACCESS_KEY_ID")) {
    throw invalidBinding(
      "--aws binds the secret key; its id and session token follow it",
      "bind AWS_SECRET_ACCESS_KEY",
    );
  }
  const custom = options.hosts.length > 0;
  return [...Map.groupBy(calls, ({ service }) => service)].flatMap(([service, named]) => {
    const minting = named.flatMap(({ action }) => action ?? []);
    return regions.flatMap((asked) => {
      const region = !custom && isGlobal(service, asked) ? FIRST_REGION : asked;
      const hosts = custom ? options.hosts : endpointsOf(service, region).slice(0, 1);
      const shared = { custom, service, region, minting, keyId, sessionToken, ...options.limits };
      return hosts.map((host) => ({ kind: "aws" as const, host, ...shared }));
    });
  });
}

/** Host patterns, the usual one first. None covers a name that leads to a server of one of AWS's customers. */
export function endpointsOf(service: string, region: string): string[] {
  if (isGlobal(service, region)) return [`${service}.amazonaws.com`];
  const domain = region.startsWith("cn-") ? "amazonaws.com.cn" : "amazonaws.com";
  const names = ENDPOINT_NAMES.get(service) ?? [service];
  const legacy = region === FIRST_REGION ? names.filter((name) => /^(sts|(\*\.)?s3)$/.test(name)) : [];
  return [
    ...names.flatMap((name) => [`${name}.${region}.${domain}`, `${name}-fips.${region}.${domain}`]),
    ...names.map((name) => `${name}.${region}.api.aws`),
    ...legacy.map((name) => `${name}.${domain}`),
  ];
}

export function isAwsHost(host: string): boolean {
  return /\.(amazonaws\.com(\.cn)?|api\.aws)$/.test(host);
}

/** Whether a call whose name cannot be read must be taken to mint credentials. */
export function mintsByDefault(service: string): boolean {
  return HARMLESS_CALLS.has(service);
}

export function mints(service: string, action: string): boolean {
  const harmless = HARMLESS_CALLS.get(service);
  return harmless ? !harmless.test(action) : MINTING_CALL.test(action);
}

export function describeAws(binding: AwsBinding): string {
  const { service, region, minting } = binding;
  const also = minting.length > 0 ? [`also ${minting.join(", ")}`] : [];
  return describeAs(binding, [`AWS ${service} in ${region}`, ...also, ...describeLimits(binding)]);
}

function isGlobal(service: string, region: string): boolean {
  return GLOBAL_SERVICES.includes(service) && !/^(cn|us-gov)-/.test(region);
}

/** `PROD_AWS_SECRET_ACCESS_KEY` has `PROD_AWS_ACCESS_KEY_ID` beside it. */
function besideKey(key: string, ending: string): string {
  return (/^(.*?)SECRET(_ACCESS)?_KEY$/.exec(key)?.[1] ?? `${key}_`) + ending;
}

function items(lists: readonly string[]): string[] {
  return [...new Set(lists.flatMap((list) => list.split(",")).map((item) => item.trim()))];
}

function readService(text: string): { service: string; action?: string } {
  const [, service, action] = /^([a-z][a-z0-9-]{1,39})(?::([A-Z][A-Za-z0-9]{1,79}))?$/.exec(text) ?? [];
  if (!service)
    throw invalidBinding("--aws takes a service in lower case", "write it like s3, dynamodb or sts:AssumeRole");
  if (action === undefined || mints(service, action)) return { service, action };
  throw invalidBinding(
    `${text} mints no credentials, so ${service} alone covers it`,
    "to limit calls, use an IAM policy",
  );
}

function checkRegion(text: string): string {
  if (/^[a-z][a-z0-9-]{1,31}$/.test(text)) return text;
  throw invalidBinding("a region is a name such as us-east-1");
}
