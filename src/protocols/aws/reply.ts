import { SecretValue } from "../../base/crypto/secret-value.ts";
import { chain, type Filter, NOTHING, view } from "../../base/net/filter.ts";
import type { ReplyPlan } from "../../base/net/messages.ts";
import { Refusal } from "../../base/net/refusal.ts";
import { Redactor } from "../../base/redact/redactor.ts";

/** The field, in XML or JSON, that comes just before a secret access key. DynamoDB's items have an object there. */
const MINTED_KEY = /<SecretAccessKey>|(?<!\\)"Secret(?:Access)?Key"\s{0,8}:\s{0,8}"/i;
const OVERLAP = 48;
const CHECKSUM = /^x-amz-(crc32$|checksum-)/;

/** What a reply from AWS needs beyond the scrubbing that every reply gets. */
export function guardReply(
  plan: ReplyPlan,
  { signature, mayMint }: { signature: string; mayMint: boolean },
): ReplyPlan {
  let { head, filter } = plan;
  // A checksum is of the bytes as they are stored, and an SDK would check it against what it was given.
  if (plan.codings.length > 0 || head.status === 206) {
    head = { ...head, fields: head.fields.filter(({ key }) => !CHECKSUM.test(key)) };
  }
  // An error may quote the signature, with which the request could be sent again from anywhere.
  if (head.status >= 400) {
    const redactor = new Redactor([{ name: "signature", value: SecretValue.copy(signature) }]);
    filter = chain(redactor.stream({ keepLength: true }), filter);
  }
  return { ...plan, head, filter: mayMint ? filter : chain(refuseMinted(), filter) };
}

/** For the calls that mint credentials and that no list knows of. */
function refuseMinted(): Filter {
  let tail = "";
  return {
    push(chunk) {
      const text = tail + view(chunk).toString("latin1");
      if (MINTED_KEY.test(text)) throw new Refusal("mints_credentials", "the reply holds new AWS credentials");
      tail = text.slice(-OVERLAP);
      return chunk;
    },
    end: () => NOTHING,
  };
}
