/** Decides which signed requests are signed afresh, and with which key. */
import { fieldValue } from "../../base/net/fields.ts";
import type { Origin, RequestHead } from "../../base/net/messages.ts";
import { Refusal } from "../../base/net/refusal.ts";
import type { Claim, ClaimContext, Grant } from "../protocol.ts";
import { reaches, withinLimits } from "../request-limits.ts";
import { type AwsBinding, describeAws, mints, mintsByDefault } from "./binding.ts";
import { actionsOf, isS3, type SigningScope, scopeOf } from "./request.ts";

/** AWS's services other than S3 sign a hash of the whole body. Lambda's 50 MB of code is the largest, in base64. */
const MAX_SIGNED_BODY_BYTES = 72 * 1024 * 1024;

type AwsGrant = Grant<AwsBinding>;
type Permitting = readonly [AwsGrant, ...AwsGrant[]];

export function claim(head: RequestHead, context: ClaimContext<AwsBinding>): Claim | undefined {
  const { origin, grants: all, variables } = context;
  const scope = all.length > 0 ? scopeOf(head) : undefined;
  const keyIdOf = ({ binding }: AwsGrant) =>
    companion(all, binding.keyId)?.credential.placeholder ?? variables.get(binding.keyId);
  const own = scope ? all.filter((grant) => isSecretKey(grant) && keyIdOf(grant) === scope.keyId) : [];
  // A request that is signed with some other key is the guest's own affair.
  if (!scope || own.length === 0) return undefined;
  checkSupported(head, scope);
  const grants = permitting(own, head, scope, origin);
  const streams = isS3(scope.service) && fieldValue(head.fields, "x-amz-content-sha256") !== undefined;
  return {
    bodyLimit: streams ? undefined : MAX_SIGNED_BODY_BYTES,
    prepare(body) {
      const actions = actionsOf(head, scope.service, body);
      const minting = checkMinting(head, actions, grants);
      const [{ credential, binding }] = grants;
      const [keyId, token] = [binding.keyId, binding.sessionToken].map((key) => companion(all, key));
      const textOf = (key: string, grant?: AwsGrant) =>
        (grant?.credential.value.expose().toString() ?? variables.get(key))?.trim() || undefined;
      return {
        used: [...grants, ...[keyId ?? [], token ?? []].flat()],
        notes: actions.map((action) => `AWS call ${scope.service}:${action}`),
        async seal(scrubbed, stream) {
          const credentials = {
            accessKeyId: textOf(binding.keyId, keyId) ?? "",
            secretAccessKey: credential.value.expose().toString().trim(),
            sessionToken: textOf(binding.sessionToken, token),
          };
          const { signAfresh } = await import("./sign.ts");
          return signAfresh({ ...head, body: body ?? stream }, { scope, origin, credentials, scrubbed, minting });
        },
      };
    },
  };
}

/** The key id and the session token have the secret key's bindings, under their own names. */
function isSecretKey({ credential, binding }: AwsGrant): boolean {
  return credential.key !== binding.keyId && credential.key !== binding.sessionToken;
}

function companion(grants: readonly AwsGrant[], key: string): AwsGrant | undefined {
  return grants.find(({ credential }) => credential.key === key);
}

function checkSupported({ fields }: RequestHead, { unsupported, service }: SigningScope): void {
  const payload = fieldValue(fields, "x-amz-content-sha256") ?? "UNSIGNED-PAYLOAD";
  const streamed = /^STREAMING-(UNSIGNED-PAYLOAD-TRAILER|AWS4-HMAC-SHA256-PAYLOAD(-TRAILER)?)$/.test(payload);
  const known = /^([0-9a-f]{64}|UNSIGNED-PAYLOAD)$/.test(payload) || (streamed && isS3(service));
  if (!unsupported && known) return;
  throw new Refusal(
    "cannot_sign",
    `${unsupported ?? "a stream of signed events"} cannot work in a sandbox, which has no real key to sign with`,
    "make the call itself through the SDK, or ask the user to run this with unseen run",
  );
}

/** The scope is the guest's word, so it counts only where it agrees with the host and a binding. */
function permitting(grants: readonly AwsGrant[], head: RequestHead, scope: SigningScope, origin: Origin): Permitting {
  const { service, region } = scope;
  const key = grants[0]?.credential.key;
  const scoped = grants.filter(({ binding }) => binding.service === service && binding.region === region);
  const [first, ...others] = scoped.filter((grant) => reaches(grant, origin) && withinLimits(grant.binding, head));
  if (first) return [first, ...others];
  if (scoped.length === 0) {
    const hint = `ask the user to run: unseen bind ${key} --aws ${service} --region ${region}`;
    throw new Refusal("outside_limits", `${key} is not bound to ${service} in ${region}`, hint);
  }
  const bound = scoped.map(({ binding }) => describeAws(binding)).join(" and ");
  throw new Refusal("outside_limits", `this request to ${origin.host} is outside the limits of ${key}: ${bound}`);
}

/** Returns whether the call mints credentials, which a binding has then allowed by name. */
function checkMinting({ fields }: RequestHead, actions: readonly string[], grants: Permitting): boolean {
  const [{ credential, binding }] = grants;
  const { service, region } = binding;
  if (mintsByDefault(service) && (actions.length === 0 || fieldValue(fields, "content-encoding") !== undefined)) {
    throw new Refusal("mints_credentials", `a call to ${service} whose action cannot be read may mint credentials`);
  }
  const minting = actions.filter((action) => mints(service, action));
  const unnamed = minting.find((action) => !grants.some((grant) => grant.binding.minting.includes(action)));
  if (unnamed === undefined) return minting.length > 0;
  const call = `${service}:${/^\w{1,80}$/.test(unnamed) ? unnamed : "ACTION"}`;
  throw new Refusal(
    "mints_credentials",
    `${call} can give the sandbox real credentials, so it must be bound by name`,
    `ask the user to run: unseen bind ${credential.key} --aws ${call} --region ${region} --add`,
  );
}
