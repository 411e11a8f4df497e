import { matchesHost } from "../../base/net/host.ts";
import { MAX_SWAPPED_BODY_BYTES } from "../../broker/limits.ts";
import { scrubbed, untouched } from "../../broker/scrub/reply.ts";
import type { HttpBinding } from "../binding.ts";
import type { Claim, Protocol, Spelling } from "../protocol.ts";
import { sentForms } from "./forms.ts";
import { inject, needsBody } from "./inject.ts";

/** A value that travels in a request as it is: in a header, the URL or a field of the body. */
export const http = {
  hosts: ({ host }) => [host],

  spellings({ value, placeholder }, binding) {
    const stands = sentForms(binding, placeholder);
    const forms = sentForms(binding, value.expose().toString("latin1"));
    return [[value.expose(), placeholder], ...forms.map((form, at): Spelling => [form, stands[at] ?? placeholder])];
  },

  claim(head, origin, rules): Claim {
    const grants = rules.grantsAt(origin, "http");
    const isPlain = origin.scheme === "http" && !rules.lists.bound.some((bound) => matchesHost(bound, origin.host));
    return {
      bodyLimit: needsBody(grants, head) ? MAX_SWAPPED_BODY_BYTES : undefined,
      prepare(body) {
        const request = { ...head, body };
        const injected = grants.length > 0 ? inject(request, grants, rules.variables) : { ...request, used: [] };
        return {
          used: injected.used,
          seal: (scrubber, stream) => ({
            ...(isPlain ? untouched(injected) : scrubbed(injected, scrubber)),
            url: injected.url,
            body: injected.body ?? stream,
          }),
        };
      },
    };
  },
} satisfies Protocol<HttpBinding>;
