/** A secret access key. The guest signs with placeholders, and the broker signs afresh. */
import { checkBoundHost } from "../../base/binding.ts";
import type { Protocol } from "../protocol.ts";
import { checkLimits, type Limits, METHODS, PATHS } from "../request-limits.ts";
import type { BindingSchema, BindingWish, Term } from "../schema.ts";
import { type AwsBinding, awsBindings, describeAws, endpointsOf, isAwsHost } from "./binding.ts";
import { awsError } from "./errors.ts";

interface AwsTerms extends Partial<Limits> {
  readonly services?: readonly string[];
  readonly regions?: readonly string[];
  readonly key_id?: string;
  readonly session_token?: string;
}

const SERVICES: Term = {
  name: "services",
  flag: "--aws",
  value: "service",
  list: true,
  help: "it is an AWS secret key, for this service; service:Action if that mints credentials",
  // Without `service:Action`, which would let a sandbox mint real credentials.
  field: { label: "Services", placeholder: "s3, dynamodb", required: true, pattern: /^[^:]*$/ },
};

const schema: BindingSchema<AwsBinding> = {
  title: "AWS",
  chosenBy: SERVICES,
  terms: [
    SERVICES,
    {
      name: "regions",
      flag: "--region",
      value: "region",
      list: true,
      help: "with --aws, in this region",
      field: { label: "Regions", placeholder: "us-east-1", required: true },
    },
    {
      name: "key_id",
      flag: "--key-id",
      value: "key",
      help: "with --aws, the variable with the key's id (default: AWS_ACCESS_KEY_ID)",
    },
    {
      name: "session_token",
      flag: "--session-token",
      value: "key",
      help: "with --aws, the variable with its token (default: AWS_SESSION_TOKEN)",
    },
    METHODS,
    PATHS,
  ],
  examples: ["AWS_SECRET_ACCESS_KEY --aws s3,dynamodb --region eu-west-1"],
  form: {
    intro: "For a secret access key, with its key id stored beside it. Requests are signed outside the sandbox.",
  },

  make({ key, hosts, terms, ask }: BindingWish<AwsTerms>) {
    const { services = [], regions = [], key_id: keyId, session_token: sessionToken } = terms;
    const limits = checkLimits({ ...terms, ask });
    return awsBindings(key, { services, regions, hosts: hosts.map(checkBoundHost), limits, keyId, sessionToken });
  },

  cautions(bindings) {
    const minting = [...new Set(bindings.flatMap((binding) => binding.minting))];
    return minting.length > 0 ? [`a sandbox will see the real credentials that come of ${minting.join(", ")}`] : [];
  },
};

export const aws: Protocol<AwsBinding> = {
  kind: "aws",
  schema,
  describe: describeAws,

  companions(binding) {
    const ifUnset = `${binding.keyId} is not set; store the key's id there, or name it with --key-id`;
    return [
      { key: binding.keyId, binding, ifUnset },
      { key: binding.sessionToken, binding },
    ];
  },
  withCompanions: (binding, keyOf) => ({
    ...binding,
    keyId: keyOf(binding.keyId),
    sessionToken: keyOf(binding.sessionToken),
  }),

  requests: {
    hosts: ({ custom, host, service, region }) => (custom ? [host] : endpointsOf(service, region)),
    load: () => import("./claim.ts"),
    refusesByRequest: isAwsHost,
    refusal: awsError,
  },
};
