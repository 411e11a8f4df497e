import { UnseenError } from "../base/errors.ts";
import { DEFAULT_PORTS, formatHostPattern, readHostPattern } from "../base/net/host.ts";
import { isPathGlob } from "../base/net/path-rule.ts";
import { type AwsBinding, describeAws } from "./aws/binding.ts";
import type { PostgresBinding } from "./postgres/binding.ts";

/** Where a secret may go, and how it is applied there. Bindings are stored as JSON, so fields are only ever added. */
export type Binding = HttpBinding | PostgresBinding | AwsBinding;

export interface HttpBinding extends Limits {
  readonly kind: "http";
  /** A canonical host pattern: `name`, `*.name` or `name:port`, with `http://` in front to permit plain HTTP. */
  readonly host: string;
  /** In lower case. */
  readonly header: string;
  /** Goes before the value when the broker adds the header. */
  readonly prefix: string;
  /** When set, the header that the broker adds is Basic, with this user and the value as the password. */
  readonly basicUser?: string;
  /** Where a placeholder is swapped besides headers. */
  readonly places: readonly SwapPlace[];
}

/** Which HTTP requests a binding is for. */
export interface Limits {
  /** In upper case. Empty means any. */
  readonly methods: readonly string[];
  /** Globs. Empty means any. */
  readonly paths: readonly string[];
  /** Whether each request waits for the user's approval. */
  readonly ask: boolean;
}

export type SwapPlace = `query:${string}` | `body:${string}` | "path";

/** What the user may say about a binding, not yet checked. */
export interface HttpBindingOptions extends Partial<Limits> {
  readonly header?: string;
  readonly prefix?: string;
  readonly basicUser?: string;
  readonly places?: readonly string[];
}

const TOKEN = /^[!#$%&'*+.^_`|~0-9A-Za-z-]{1,128}$/;
const PRINTABLE = /^[\x20-\x7e]{0,256}$/;
/** Headers that route or frame a request. */
const RESERVED_HEADER =
  /^(host|connection|keep-alive|upgrade|te|trailer|expect|range|accept-encoding|(content|transfer|proxy)-.*)$/;
/** Top-level names that are not open to registration, so a wildcard over one cannot reach a stranger. */
const PRIVATE_SUFFIX = /^(test|example|invalid|localhost|local|internal)$/;

/** Checks a binding and fills in its defaults: `Authorization: Bearer`, or no prefix in any other header. */
export function httpBinding(host: string, options: HttpBindingOptions = {}): HttpBinding {
  const header = checkHeader(options.header ?? "authorization");
  const { basicUser } = options;
  if (basicUser !== undefined) {
    if (!PRINTABLE.test(basicUser) || basicUser.includes(":")) {
      throw invalid('a Basic user must be up to 256 printable ASCII characters, without ":"');
    }
    if (options.prefix) throw invalid("a binding takes a Basic user or a prefix, not both");
  }
  const prefix = options.prefix ?? (header === "authorization" && basicUser === undefined ? "Bearer " : "");
  if (!PRINTABLE.test(prefix)) throw invalid("a prefix must be up to 256 printable ASCII characters");
  return {
    kind: "http",
    host: checkBoundHost(host),
    header,
    prefix,
    ...(basicUser === undefined ? {} : { basicUser }),
    places: [...new Set(options.places?.map(checkPlace))],
    ...checkLimits(options),
  };
}

export function checkLimits({ methods, paths, ask = false }: Partial<Limits>): Limits {
  return {
    methods: [...new Set(methods?.flatMap((list) => list.split(",")).map(checkMethod))],
    paths: [...new Set(paths?.map(checkPath))],
    ask,
  };
}

/** One line for people: the host, then whatever differs from the defaults. */
export function describeBinding(binding: Binding): string {
  const limits = "paths" in binding ? [binding.methods, binding.paths].filter((list) => list.length > 0) : [];
  const details = [...describeUse(binding), ...limits.map((list) => `only ${list.join(", ")}`)];
  if (binding.ask) details.push("asks first");
  return details.length > 0 ? `${binding.host} (${details.join("; ")})` : binding.host;
}

function describeUse(binding: Binding): string[] {
  if (binding.kind === "aws") return describeAws(binding);
  if (binding.kind === "postgres") return ["PostgreSQL"];
  const details: string[] = [];
  if (binding.basicUser !== undefined) details.push(`${binding.header}: Basic, as user "${binding.basicUser}"`);
  else if (binding.header !== "authorization" || binding.prefix !== "Bearer ") {
    details.push(`${binding.header}: ${binding.prefix}<value>`);
  }
  if (binding.places.length > 0) details.push(`in ${binding.places.join(", ")}`);
  return details;
}

export function checkBoundHost(text: string): string {
  const pattern = readHostPattern(text);
  if (pattern.wildcard && !pattern.host.includes(".") && !PRIVATE_SUFFIX.test(pattern.host)) {
    throw invalid(`*.${pattern.host} would send the secret to anyone who registers a name`, "name the API's domain");
  }
  return formatHostPattern(pattern.port === DEFAULT_PORTS[pattern.scheme] ? { ...pattern, port: undefined } : pattern);
}

function checkHeader(text: string): string {
  if (!TOKEN.test(text)) throw invalid("a header must be a bare name, such as X-Api-Key");
  const header = text.toLowerCase();
  if (RESERVED_HEADER.test(header)) throw invalid(`the ${header} header cannot carry a secret`);
  return header;
}

function checkPlace(text: string): SwapPlace {
  if (/^(path|(query|body):[\x21-\x7e]{1,256})$/.test(text)) return text as SwapPlace;
  throw invalid("a place must be query:NAME, body:FIELD or path");
}

function checkMethod(text: string): string {
  if (/^[A-Za-z-]{1,32}$/.test(text.trim())) return text.trim().toUpperCase();
  throw invalid("a method must be a word, such as GET or POST");
}

function checkPath(text: string): string {
  if (isPathGlob(text)) return text;
  throw invalid("a path must start with / and hold no space or query", "quote it, as in --path '/v1/refunds/**'");
}

function invalid(message: string, hint?: string): UnseenError {
  return new UnseenError("ERR_INVALID_BINDING", message, hint);
}
