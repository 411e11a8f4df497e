import { isUtf8 } from "node:buffer";
import { Option } from "commander";
import { AGENT_CHOICES, type AgentChoice } from "../../base/guest-delivery.ts";
import { checkKeyName } from "../../base/names.ts";
import { SCOPES } from "../../base/values/classify.ts";
import { VALUE_TYPES } from "../../base/values/value-types.ts";
import { action, type Context, type UnseenCommand, usageError, wholeNumber } from "../../kit/cli/command.ts";
import { localTime } from "../../kit/cli/output.ts";
import { openSession, readValue } from "../../kit/cli/unlocking.ts";
import { isTerminal } from "../../os/terminal/terminal.ts";
import { describeBinding, KINDS } from "../../protocols/kinds.ts";
import { describeSecret, formatAddress, listSecrets } from "../../vault/listing.ts";
import { setSecret } from "../../vault/secrets/put.ts";
import { revealSecret } from "../../vault/secrets/reading.ts";
import { storedDataWarnings } from "../../vault/secrets/review.ts";
import { type SecretInfo, withBorrowedFacts } from "../../vault/secrets/secret-info.ts";
import type { Facts } from "../../vault/secrets/secret-rows.ts";
import { editSecrets, guardedPart, removeSecrets, restoreSecret } from "../../vault/secrets/secrets.ts";
import { agentGets, kindOf, sizeOf } from "../secret-text.ts";

type FactFlags = Omit<Facts, "tags"> & { tag?: string[]; plain?: boolean };
type EditFlags = FactFlags & { secret?: boolean; agent?: AgentChoice };
type SetFlags = FactFlags & { file?: string; from?: string; signOnly?: boolean; bind: boolean };

export function register(program: UnseenCommand): void {
  const set = program
    .command("set")
    .description("store a value from a hidden prompt, standard input, a file or a reference")
    .argument("<key>")
    .option("--file <path>", "store this file's bytes as they are")
    .addOption(new Option("--from <ref>", "store a reference, resolved at each start").conflicts(["file", "plain"]))
    .option("--plain", "a variable that is shown, passed everywhere and never redacted")
    .addOption(new Option("--sign-only", "a key that only ever signs").conflicts("plain"))
    .option("--no-sign-only", "let the new value be used in every way again")
    .option("--no-bind", "do not bind a well-known key to its provider");
  withFactFlags(set)
    .examples(
      "unseen set STRIPE_KEY",
      "echo 3000 | unseen set PORT --plain --type number",
      "unseen set TLS_KEY --file key.pem",
      "unseen set DB_PASSWORD --from 'vault:secret/data/shop#db_password'",
    )
    .action(action(runSet));

  program
    .command("get")
    .description("show a secret's length and facts, or a plain variable's value")
    .argument("<key>")
    .option("--reveal", "print the value (needs the password, and is audited)")
    .examples("unseen get STRIPE_KEY", "unseen get STRIPE_KEY --reveal")
    .action(action(runGet));

  const edit = program
    .command("edit")
    .description("change how an agent gets a secret, or its kind, scope, type, tags or description")
    .argument("<key...>")
    .addOption(new Option("--plain", "make it a plain variable (needs the password)").conflicts("secret"))
    .option("--secret", "make it a secret")
    .choice("--agent <delivery>", "how a sandbox gets it; real and file need the password", AGENT_CHOICES);
  withFactFlags(edit)
    .examples(
      "unseen edit APP_NAME --plain",
      "unseen edit STRIPE_KEY --tag billing",
      "unseen edit STRIPE_KEY --agent withhold",
    )
    .action(action(runEdit));

  program
    .command("rm")
    .description("remove secrets; their history stays")
    .argument("<key...>")
    .option("--inherit", "even where the parent environment's value takes its place")
    .examples("unseen rm OLD_TOKEN")
    .action(action(runRemove));

  program
    .command("restore")
    .description("make an earlier version current, or undo rm")
    .argument("<key>")
    .option("--version <n>", "the version, from unseen history", wholeNumber(1, 2 ** 31))
    .examples("unseen restore STRIPE_KEY --version 2", "unseen restore OLD_TOKEN")
    .action(action(runRestore));
}

function withFactFlags(command: UnseenCommand): UnseenCommand {
  return command
    .choice("--scope <scope>", "which side of an app it is for", SCOPES)
    .choice("--type <type>", "what every value must be", VALUE_TYPES)
    .repeated("--tag <tag>", "replace its tags; repeat it, or give '' for none")
    .option("--description <text>", "what it is for; readable while locked");
}

function factsFrom({ scope, type, description, tag }: FactFlags): Facts {
  return { scope, type, description, tags: tag?.flatMap((list) => list.split(",")).filter(Boolean) };
}

async function runSet(context: Context, key: string, flags: SetFlags): Promise<void> {
  checkKeyName(key);
  const session = await openSession(context);
  const content = flags.from ?? context.stack.use(await readValue(key, flags.file));
  const { plain, signOnly, bind } = flags;
  const stored = await setSecret(session, { key, content, plain, signOnly, bind, ...factsFrom(flags) });
  const { secret, outcome, provider, warnings } = stored;
  for (const warning of warnings) context.warn(warning);
  const where = `${formatAddress(session.workspace.address)} (version ${secret.version}, ${sizeOf(secret)})`;
  context.out.result({ ...secret, outcome, provider, warnings }, () => [
    outcome === "unchanged" ? `${key} is unchanged in ${where}` : `Stored ${key} in ${where}`,
    ...(provider ? [`Recognised as ${provider}, and bound to ${secret.hosts.join(", ")}`] : []),
  ]);
}

async function runGet(context: Context, key: string, { reveal }: { reveal?: boolean }): Promise<void> {
  const { out } = context;
  const { address, manifest } = await context.workspace();
  const declared = manifest.secrets.get(checkKeyName(key));
  const secret =
    declared === undefined ? await describeSecret(context.database, { address, manifest }, key) : undefined;
  const facts = secret ?? { key, kind: "secret", reference: declared, length: null };
  if (!reveal && facts.kind === "secret") {
    const gets = secret && agentGets((await borrowing(context))(secret)).text;
    return out.result(facts, () =>
      secret ? describe(context, secret, gets) : `${key} comes from ${declared}, as unseen.toml says`,
    );
  }
  using value = await revealSecret(
    await openSession(context, facts.kind === "secret" ? "get --reveal" : undefined),
    key,
  );
  const bytes = value.expose();
  if (out.json) {
    return out.result(
      { ...facts, ...(isUtf8(bytes) ? { value: bytes.toString() } : { value_base64: bytes.toBase64() }) },
      () => [],
    );
  }
  // A pipe gets exactly the value's bytes. Only a terminal gets a newline after them.
  out.write(bytes);
  if (isTerminal(1) && bytes.at(-1) !== 0x0a) out.write("\n");
}

async function borrowing(context: Context): Promise<(secret: SecretInfo) => SecretInfo> {
  return withBorrowedFacts(await listSecrets(context.database, await context.workspace()), KINDS);
}

function describe({ out }: Context, secret: SecretInfo, gets = ""): string[] {
  const rows = [
    ["key", secret.key],
    ["value", sizeOf(secret)],
    ["kind", kindOf(secret)],
    ["scope", secret.scope],
    ["type", secret.type],
    ["version", `${secret.version}, changed ${localTime(secret.updated_at)}`],
    ...secret.bindings.map((binding) => ["bound to", describeBinding(binding)]),
    ["an agent gets", gets],
    ["inherited from", secret.inherited_from ?? ""],
    ["tags", secret.tags.join(", ")],
    ["description", secret.description],
  ];
  return out.table(
    [],
    rows.filter(([, text]) => text).map(([label = "", text = ""]) => [{ text: label, style: "dim" }, text]),
  );
}

async function runEdit(context: Context, keys: string[], flags: EditFlags): Promise<void> {
  const edit = { ...factsFrom(flags), plain: flags.secret ? false : flags.plain, agent: flags.agent };
  if (Object.values(edit).every((value) => value === undefined)) {
    throw usageError("say what to change", "see unseen edit --help; unseen set KEY changes the value");
  }
  const names = keys.map(checkKeyName);
  // This only picks how to unlock. The edit itself is judged by what is authenticated.
  const stored = edit.agent === "auto" ? await listSecrets(context.database, await context.workspace()) : [];
  const before = [{ agent: "auto" } as const, ...stored.filter(({ key }) => names.includes(key))];
  const session = await openSession(context, before.map((secret) => guardedPart(secret, edit)).find(Boolean));
  const secrets = await editSecrets(session, names, edit);
  const borrow = edit.agent && (await borrowing(context));
  if (borrow) storedDataWarnings(secrets.map(borrow)).forEach(context.warn);
  context.out.result(secrets, () =>
    secrets.map(
      (secret) => `Changed ${secret.key}${borrow ? `; an agent gets: ${agentGets(borrow(secret)).text}` : ""}`,
    ),
  );
}

async function runRemove(context: Context, keys: string[], { inherit }: { inherit?: boolean }): Promise<void> {
  const secrets = await removeSecrets(await openSession(context), keys.map(checkKeyName), inherit);
  const removed = secrets.map(({ key }) => key);
  context.out.result({ removed }, () => removed.map((key) => `Removed ${key}; unseen restore ${key} brings it back`));
}

async function runRestore(context: Context, key: string, { version }: { version?: number }): Promise<void> {
  const secret = await restoreSecret(await openSession(context), checkKeyName(key), version);
  context.out.result(secret, () => `Restored ${key} as version ${secret.version}`);
}
