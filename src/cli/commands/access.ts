import { UnseenError } from "../../base/errors.ts";
import { checkKeyName } from "../../base/names.ts";
import { parseHostPattern } from "../../base/net/host.ts";
import { MIN_REDACTED_BYTES } from "../../base/redact/redactable.ts";
import { diffLines } from "../../base/text/diff.ts";
import { action, type Context, type UnseenCommand } from "../../kit/cli/command.ts";
import { inert } from "../../kit/cli/output.ts";
import { openSession, openVault } from "../../kit/cli/unlocking.ts";
import { parseManifest } from "../../project/manifest/file.ts";
import { allowHosts, trustManifest } from "../../project/trust.ts";
import { findManifestFile, trustedContent } from "../../project/workspace.ts";
import { DEFAULT_PROTOCOL, describeBinding, PROTOCOLS } from "../../protocols/kinds.ts";
import { picksOut } from "../../protocols/request-limits.ts";
import type { BindingSchema, Term } from "../../protocols/schema.ts";
import { bindByValue, bindSecret, unbindSecret } from "../../vault/secrets/bindings.ts";
import type { SecretInfo } from "../../vault/secrets/secret-info.ts";

type BindFlags = Readonly<Record<string, unknown>> & { readonly ask?: boolean; readonly add?: boolean };

const ASK: Term = { name: "ask", flag: "--ask", help: "hold these requests until you answer with unseen approve" };
const ADD: Term = { name: "add", flag: "--add", help: "keep the bindings that it has for these hosts" };
const SCHEMAS = PROTOCOLS.map(({ schema }) => schema);

export function register(program: UnseenCommand): void {
  const binding = program
    .command("bind")
    .description("say where a secret may go (needs the password)")
    .argument("<key>")
    .argument("[host...]", "name, *.name or name:port; http://name permits plain HTTP")
    .examples(...SCHEMAS.flatMap(({ examples }) => examples.map((example) => `unseen bind ${example}`)))
    .action(action(bind));
  const terms = [...DEFAULT_PROTOCOL.schema.terms, ASK, ...SCHEMAS.flatMap((schema) => schema.terms), ADD];
  for (const { flag, value, list, help } of new Map(terms.map((term) => [term.flag, term])).values()) {
    binding[list ? "repeated" : "option"](value ? `${flag} <${value}>` : flag, help);
  }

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
  const schema = chosenSchema(hosts, flags);
  const terms = Object.fromEntries(schema.terms.map((term) => [term.name, given(flags, term)]));
  const bindings = schema.make({ key, hosts, terms, ask: flags.ask ?? false });
  const session = await openSession(context, "bind");
  if (typeof bindings === "function") {
    const { secret, warnings } = await bindByValue(session, key, bindings);
    warnings.forEach(context.warn);
    return showBindings(context, secret);
  }
  const secret = await bindSecret(session, key, bindings, flags);
  if (secret.length !== null && secret.length < MIN_REDACTED_BYTES) {
    context.warn(`${key} is shorter than ${MIN_REDACTED_BYTES} bytes, so it cannot be scrubbed from replies`);
  }
  schema.cautions?.(bindings).forEach(context.warn);
  showBindings(context, secret);
  const narrow = bindings.find(({ host }) => secret.bindings.every((each) => each.host !== host || picksOut(each)));
  if (narrow) context.out.note(`Other requests to ${narrow.host} do not get ${key}. To let them, bind it with --add.`);
}

function chosenSchema(hosts: readonly string[], flags: BindFlags): BindingSchema {
  const schema = SCHEMAS.find(({ chosenBy }) => chosenBy && given(flags, chosenBy)) ?? DEFAULT_PROTOCOL.schema;
  const own = termsOf(schema).map(({ flag }) => flag);
  for (const other of SCHEMAS) {
    const stray = termsOf(other).find((term) => given(flags, term) !== undefined && !own.includes(term.flag));
    const fault = schema.chosenBy ? `does not go with ${schema.chosenBy.flag}` : `needs ${other.chosenBy?.flag}`;
    if (stray) throw new UnseenError("ERR_USAGE", `${stray.flag} ${fault}`);
  }
  if (schema.chosenBy || hosts.length > 0) return schema;
  const ways = ["a host", ...SCHEMAS.flatMap(({ chosenBy }) => chosenBy?.flag ?? [])];
  const needed = `${ways.slice(0, -1).join(", ")} or ${ways.at(-1)}`;
  throw new UnseenError("ERR_USAGE", `bind needs ${needed}`, `unseen bind ${schema.examples[0]}`);
}

function termsOf({ terms, single }: BindingSchema): readonly Term[] {
  return single ? terms : [...terms, ADD];
}

/** Commander gives `--key-id` as `keyId`. */
function given(flags: BindFlags, { flag }: Term): unknown {
  return flags[flag.slice(2).replace(/-(.)/g, (_, letter: string) => letter.toUpperCase())];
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
