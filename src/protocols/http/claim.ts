/** Puts values into a request, where their bindings say. */
import { type Field, field, fitsHeader, withField } from "../../base/net/fields.ts";
import type { RequestHead } from "../../base/net/messages.ts";
import { isAmbiguousPath } from "../../base/net/path-rule.ts";
import { Refusal } from "../../base/net/refusal.ts";
import type { Claim, ClaimContext, Credential, Grant } from "../protocol.ts";
import { reaches, splitUrl, withinLimits } from "../request-limits.ts";
import { describeHttp, type HttpBinding, type SwapPlace } from "./binding.ts";
import { bodyFormat, type FieldSwap, swapInBody, swapInPairs } from "./body.ts";
import { addedHeader, fillHeader, fillUrlSlots, percentEncode, standsFor } from "./slots.ts";

/** A request body is held whole only to swap a placeholder in it. */
const MAX_SWAPPED_BODY_BYTES = 8 * 1024 * 1024;

type HttpGrant = Grant<HttpBinding>;

interface Injected extends RequestHead {
  readonly body?: Buffer;
  readonly used: readonly HttpGrant[];
}

export function claim(head: RequestHead, { origin, grants: all, variables }: ClaimContext<HttpBinding>): Claim {
  const grants = all.filter((grant) => reaches(grant, origin));
  return {
    bodyLimit: needsBody(grants, head) ? MAX_SWAPPED_BODY_BYTES : undefined,
    prepare(body) {
      const request = { ...head, body };
      const injected = grants.length > 0 ? inject(request, grants, variables) : { ...request, used: [] };
      return {
        used: injected.used,
        seal: (scrubbed, stream) => ({ ...scrubbed(injected), url: injected.url, body: injected.body ?? stream }),
      };
    },
  };
}

/** Whether a placeholder could be swapped in this request's body, which must then be read first. */
function needsBody(grants: readonly HttpGrant[], request: RequestHead): boolean {
  const inBody = ({ binding }: HttpGrant) => binding.places.some((place) => place.startsWith("body:"));
  return grants.some(inBody) && bodyFormat(request.fields) !== undefined;
}

/** Puts values where the grants at a request's origin say, and nowhere else. */
function inject(
  request: RequestHead & { readonly body?: Buffer },
  grants: readonly HttpGrant[],
  variables: ReadonlyMap<string, string>,
): Injected {
  const variable = (key: string) => {
    const text = variables.get(key);
    return text === undefined ? undefined : Buffer.from(text).toString("latin1");
  };
  // Variables go into the URL first, so that limits are held against the path that the upstream gets.
  const inUrl = (key: string) => mapDefined(variable(key), percentEncode);
  const url = fillUrlSlots(request.url, { credentials: [], swap: () => undefined, variable: inUrl });
  const injection = new Injection({ ...request, url }, grants);
  const filledUrl = injection.url(url);
  const format = request.body && bodyFormat(request.fields);
  const body = request.body && format ? swapInBody(request.body, format, injection.fieldSwap("body")) : request.body;
  const placed = new Set([...injection.used].map(({ credential }) => credential));
  let fields = request.fields.map((one) => injection.header(one, variable));
  fields.push(...injection.missingHeaders(placed));
  if (body) fields = withField(fields, "Content-Length", String(body.length));
  return { method: request.method, url: filledUrl, fields, body, used: [...injection.used] };
}

/** Says whether a binding lets its secret into some part of a request. */
type Opens = (binding: HttpBinding) => boolean;

class Injection {
  readonly used = new Set<HttpGrant>();
  readonly #permitting: readonly HttpGrant[];

  constructor(
    private readonly request: RequestHead,
    private readonly grants: readonly HttpGrant[],
  ) {
    this.#permitting = grants.filter(({ binding }) => withinLimits(binding, request));
  }

  url(url: string): string {
    if (this.grants.every(({ binding }) => binding.places.length === 0)) return url;
    const { path, query } = splitUrl(url);
    const opens = opensPlace("path");
    const swap = (credential: Credential) => percentEncode(this.#take(credential, opens), true);
    const filled = fillUrlSlots(path, { credentials: this.#candidates(opens), swap });
    return query === undefined ? filled : `${filled}?${swapInPairs(query, this.fieldSwap("query"))}`;
  }

  /** A field is swapped only if the placeholder is all of it: servers disagree on where a field ends. */
  fieldSwap(part: "query" | "body"): FieldSwap {
    return (name, content) => {
      const opens = opensPlace(`${part}:${name}`);
      return mapDefined(standsFor(content, this.#candidates(opens)), (credential) => this.#take(credential, opens));
    };
  }

  header(one: Field, variable: (key: string) => string | undefined): Field {
    const opens: Opens = ({ header }) => one.key === header || one.key === "authorization";
    const credentials = this.#candidates(opens);
    if (credentials.length === 0 && !one.value.includes("{{")) return one;
    const value = fillHeader(one.value, { credentials, swap: (credential) => this.#take(credential, opens), variable });
    return value === one.value ? one : checked(one.name, value);
  }

  /** Each binding's header, unless the request brings it, another secret claims it, or the secret is `placed`. */
  missingHeaders(placed: ReadonlySet<Credential>): Field[] {
    const added: Field[] = [];
    for (const grant of this.#permitting) {
      const { credential, binding } = grant;
      const isTaken = ({ key }: Field) => key === binding.header;
      if (placed.has(credential) || this.request.fields.some(isTaken) || added.some(isTaken)) continue;
      const claims = this.#permitting.filter((other) => other.binding.header === binding.header);
      if (claims.some((other) => other.credential !== credential)) continue;
      const value = this.#take(credential, ({ header }) => header === binding.header);
      added.push(checked(binding.header, addedHeader(binding, value)));
    }
    return added;
  }

  #candidates(opens: Opens): Credential[] {
    return this.grants.filter(({ binding }) => opens(binding)).map(({ credential }) => credential);
  }

  /** The value, one byte a character. Every grant that permits it counts as used, so one that asks always does. */
  #take(credential: Credential, opens: Opens): string {
    const applies = (grant: HttpGrant) => grant.credential === credential && opens(grant.binding);
    const permitting = this.#permitting.filter(applies);
    if (permitting.length === 0) throw outsideLimits(credential.key, this.grants.filter(applies), this.request);
    for (const grant of permitting) this.used.add(grant);
    return credential.value.expose().toString("latin1");
  }
}

function opensPlace(place: SwapPlace): Opens {
  return ({ places }) => places.includes(place);
}

/** For a request that carries a secret's placeholder, when none of these grants of that secret permits it. */
function outsideLimits(key: string, grants: readonly HttpGrant[], request: RequestHead): Refusal {
  const rules = grants.map(({ binding }) => describeHttp(binding)).join(" and ");
  const doubtful =
    isAmbiguousPath(splitUrl(request.url).path) && grants.some(({ binding }) => binding.paths.length > 0);
  return new Refusal(
    "outside_limits",
    `this request is outside the limits of ${key}, which is bound to ${rules}`,
    doubtful
      ? "a path with a dot segment, a doubled slash or an encoded slash matches no rule"
      : `ask the user to widen them with: unseen bind ${key} '${grants[0]?.binding.host}' --method METHOD --path GLOB`,
  );
}

function checked(name: string, value: string): Field {
  if (fitsHeader(value)) return field(name, value);
  throw new Refusal(
    "unusable_value",
    `the value for the ${name} header holds a line break or another control character`,
    "ask the user to store it again without one: unseen set KEY",
  );
}

function mapDefined<From, To>(value: From | undefined, map: (value: From) => To): To | undefined {
  return value === undefined ? undefined : map(value);
}
