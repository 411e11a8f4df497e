import { UnseenError } from "../../base/errors.ts";
import { checkKeyName } from "../../base/names.ts";
import { parseHostPattern } from "../../base/net/host.ts";
import { MIN_REDACTED_BYTES } from "../../base/redact/redactable.ts";
import { diffLines } from "../../base/text/diff.ts";
import type { UnseenCommand } from "../../kit/cli/command.ts";
import { action, type Context } from "../../kit/cli/context.ts";
import { inert } from "../../kit/cli/output.ts";
import { openSession, openVault } from "../../kit/cli/unlocking.ts";
import { parseManifest } from "../../project/manifest/file.ts";
import { allowHosts, trustManifest } from "../../project/trust.ts";
import { findManifestFile, trustedContent } from "../../project/workspace.ts";
import { awsBindings } from "../../protocols/aws/binding.ts";
import { type Binding, checkBoundHost, checkLimits, describeBinding, httpBinding } from "../../protocols/binding.ts";
import { picksOut } from "../../protocols/merge-bindings.ts";
import { bindPostgres, bindSecret, unbindSecret } from "../../vault/secrets/bindings.ts";
import type { SecretInfo } from "../../vault/secrets/secret-info.ts";

interface BindFlags {
  header?: string;
  prefix?: string;
  basic?: string;
  in?: string[];
  method?: string[];
  path?: string[];
  add?: boolean;
  ask?: boolean;
  postgres?: boolean;
  aws?: string[];
  region?: string[];
  keyId?: string;
  sessionToken?: string;
}

/** The flags of each kind of binding, besides --ask. */
const FLAGS: Readonly<Record<Binding["kind"], readonly (keyof BindFlags)[]>> = {
  http: ["header", "prefix", "basic", "in", "method", "path", "add"],
  aws: ["aws", "region", "keyId", "sessionToken", "method", "path", "add"],
  postgres: ["postgres"],
};

export function register(program: UnseenCommand): void {
  program
    .command("bind")
    .description("say where a secret may go (needs the password)")
    .argument("<key>")
    .argument("[host...]", "name, *.name or name:port; http://name permits plain HTTP")
    .option("--header <name>", "the header that carries it (default: Authorization)")
    .option("--prefix <text>", 'what goes before it (default: "Bearer " in Authorization, else nothing)')
    .option("--basic <user>", "send it as the password of this user, in Basic")
    .repeated("--in <place>", "also swap it in query:NAME, body:FIELD or path")
    .repeated("--method <method>", "only with this method")
    .repeated("--path <glob>", "only on these paths")
    .option("--ask", "hold these requests until you answer with unseen approve")
    .option("--postgres", "it is a postgres:// URL, with which the broker logs in")
    .repeated("--aws <service>", "it is an AWS secret key, for this service; service:Action if that mints credentials")
    .repeated("--region <region>", "with --aws, in this region")
    .option("--key-id <key>", "with --aws, the variable with the key's id (default: AWS_ACCESS_KEY_ID)")
    .option("--session-token <key>", "with --aws, the variable with its token (default: AWS_SESSION_TOKEN)")
    .option("--add", "keep the bindings that it has for these hosts")
    .examples(
      "unseen bind API_KEY api.example.com",
      "unseen bind MAPS_KEY maps.example.com --in query:key",
      "unseen bind STRIPE_KEY api.stripe.com --method GET --path '/v1/charges/**'",
      "unseen bind STRIPE_KEY api.stripe.com --ask --method POST --path '/v1/refunds/**'",
      "unseen bind DATABASE_URL --postgres",
      "unseen bind AWS_SECRET_ACCESS_KEY --aws s3,dynamodb --region eu-west-1",
    )
    .action(action(bind));

  program
    .command("unbind")
    .description("remove a secret's bindings")
    .argument("<key>")
    .argument("[host...]", "only those for these hosts")
    .examples("unseen unbind API_KEY old.example.com", "unseen unbind API_KEY")
    .action(action(unbind));

  program
    .command("allow")
    .description("let sandboxes reach hosts, with no secret (needs the password)")
    .argument("<host...>", "name, *.name or name:port")
    .examples("unseen allow registry.example.com", "unseen allow '*.example.com'")
    .action(action(allow));

  program
    .command("trust")
    .description("review unseen.toml and let it take effect (needs the password)")
    .examples("unseen trust")
    .action(action(trust));
}

async function bind(context: Context, key: string, hosts: string[], flags: BindFlags): Promise<void> {
  checkKeyName(key);
  const kind = kindOf(hosts, flags);
  if (kind === "postgres") {
    const { secret, warnings } = await bindPostgres(await openSession(context, "bind"), key, flags.ask);
    warnings.forEach(context.warn);
    return showBindings(context, secret);
  }
  const bindings = bindingsFor(key, hosts, flags);
  const session = await openSession(context, "bind");
  const secret = await bindSecret(session, key, bindings, flags);
  if (secret.length !== null && secret.length < MIN_REDACTED_BYTES) {
    context.warn(`${key} is shorter than ${MIN_REDACTED_BYTES} bytes, so it cannot be scrubbed from replies`);
  }
  const minting = new Set(bindings.flatMap((binding) => (binding.kind === "aws" ? binding.minting : [])));
  if (minting.size > 0) context.warn(`a sandbox will see the real credentials that come of ${[...minting].join(", ")}`);
  showBindings(context, secret);
  const narrow = bindings.find(({ host }) => secret.bindings.every((each) => each.host !== host || picksOut(each)));
  if (narrow) context.out.note(`Other requests to ${narrow.host} do not get ${key}. To let them, bind it with --add.`);
}

function kindOf(hosts: readonly string[], flags: BindFlags): Binding["kind"] {
  const kind = flags.postgres ? "postgres" : flags.aws ? "aws" : "http";
  const stray = Object.values(FLAGS)
    .flat()
    .find((flag) => flags[flag] !== undefined && !FLAGS[kind].includes(flag));
  if (stray) {
    const flag = `--${stray.replace(/[A-Z]/, (letter) => `-${letter.toLowerCase()}`)}`;
    throw new UnseenError("ERR_USAGE", kind === "http" ? `${flag} needs --aws` : `${flag} does not go with --${kind}`);
  }
  if (kind === "postgres" && hosts.length > 0)
    throw new UnseenError("ERR_USAGE", "--postgres takes its host from the URL");
  if (kind !== "http" || hosts.length > 0) return kind;
  throw new UnseenError("ERR_USAGE", "bind needs a host, --postgres or --aws", "unseen bind API_KEY api.example.com");
}

function bindingsFor(key: string, hosts: readonly string[], flags: BindFlags): Binding[] {
  const {
    header,
    prefix,
    basic: basicUser,
    in: places,
    aws: services,
    region: regions = [],
    keyId,
    sessionToken,
  } = flags;
  const limits = checkLimits({ methods: flags.method, paths: flags.path, ask: flags.ask });
  if (!services) return hosts.map((host) => httpBinding(host, { header, prefix, basicUser, places, ...limits }));
  return awsBindings(key, { services, regions, hosts: hosts.map(checkBoundHost), limits, keyId, sessionToken });
}

function showBindings(context: Context, secret: SecretInfo): void {
  const { key } = secret;
  context.out.result(secret, () =>
    secret.bindings.map((binding) => `${key} is bound to ${inert(describeBinding(binding))}`),
  );
}

async function unbind(context: Context, key: string, hosts: string[]): Promise<void> {
  const secret = await unbindSecret(await openSession(context), checkKeyName(key), hosts);
  const left = secret.hosts.length > 0 ? `is still bound to ${secret.hosts.join(", ")}` : "has no bindings now";
  context.out.result(secret, () => `${key} ${left}`);
}

async function allow(context: Context, texts: string[]): Promise<void> {
  const hosts = texts.map(parseHostPattern);
  const { vault, workspace } = await openSession(context, "allow");
  const { path } = await allowHosts(vault, workspace, hosts);
  for (const host of hosts.filter((each) => workspace.manifest.network.deny.includes(each))) {
    context.warn(`${host} is also under deny, which wins`);
  }
  context.out.result({ allowed: hosts, manifest: path }, () => `Allowed ${hosts.join(", ")} in ${path}`);
}

/** The change is shown before the password is asked for, so typing it is the consent. */
async function trust(context: Context): Promise<void> {
  const { out } = context;
  const file = findManifestFile(context.cwd);
  if (!file) throw new UnseenError("ERR_NO_PROJECT", "there is no unseen.toml here or above", "make one: unseen init");
  parseManifest(file.content, file.path);
  const shown = await trustedContent(context.database, file.folder);
  const changed = shown !== file.content;
  const diff = changed ? diffLines(shown ?? "", file.content) : [];
  if (changed) out.tell(`${file.path} ${shown === undefined ? "is new" : "has changed"}:`);
  for (const { mark, text } of diff) out.tell(`${mark} ${text}`, mark === "+" ? "green" : mark === "-" ? "red" : "dim");

  await trustManifest(await openVault(context, "trust"), file);
  const changes = diff.filter(({ mark }) => mark !== " ").map(({ mark, text }) => `${mark} ${text}`);
  out.result(
    { manifest: file.path, trusted: true, changes },
    () => `${changed ? "Trusted" : "Already trusted:"} ${file.path}`,
  );
}
