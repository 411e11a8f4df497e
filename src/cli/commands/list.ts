import { checkKeyName } from "../../base/names.ts";
import { action, type Context, type UnseenCommand } from "../../kit/cli/command.ts";
import { localTime } from "../../kit/cli/output.ts";
import { KINDS } from "../../protocols/kinds.ts";
import { formatAddress, listSecrets, secretHistory } from "../../vault/listing.ts";
import { withBorrowedFacts } from "../../vault/secrets/secret-info.ts";
import { agentGets, kindOf, notePackages, sizeOf } from "../secret-text.ts";

export function register(program: UnseenCommand): void {
  program
    .command("list")
    .alias("ls")
    .description("list names and facts, never values; works while locked")
    .repeated("--tag <tag>", "only those with this tag")
    .option("--removed", "list removed secrets, which restore can bring back")
    .examples("unseen list", "unseen list --env prod --tag billing --json")
    .action(action(list));

  program
    .command("history")
    .description("list a secret's versions")
    .argument("<key>")
    .examples("unseen history STRIPE_KEY")
    .action(action(history));
}

async function list(context: Context, { tag, removed }: { tag?: string[]; removed?: boolean }): Promise<void> {
  const { out } = context;
  const workspace = await context.workspace();
  const { address, manifest } = workspace;
  const secrets = await listSecrets(context.database, workspace, { tags: tag, removed });
  const borrow = withBorrowedFacts(tag ? await listSecrets(context.database, workspace) : secrets, KINDS);
  const rows = secrets.map((secret) => [
    secret.key,
    kindOf(secret),
    secret.scope,
    secret.type,
    secret.hosts.join(", "),
    secret.kind === "plain" && secret.agent === "auto" ? "" : agentGets(borrow(secret)).text.replace(/ for .*/, ""),
    secret.reference ?? "",
    secret.inherited_from ?? "",
    secret.tags.join(", "),
    { text: secret.description, style: "dim" as const },
  ]);
  const heads = [
    "KEY",
    "KIND",
    "SCOPE",
    "TYPE",
    "BOUND TO",
    "AN AGENT GETS",
    "FROM",
    "INHERITED",
    "TAGS",
    "DESCRIPTION",
  ];
  out.result(secrets, () => out.table(heads, rows));
  if (tag || removed) return rows.length === 0 ? out.note(`Nothing in ${formatAddress(address)} matches.`) : undefined;
  notePackages(out, workspace);
  if (manifest.secrets.size > 0) out.note(`From unseen.toml: ${[...manifest.secrets.keys()].join(", ")}`);
  else if (rows.length === 0 && manifest.packages.length === 0)
    out.note(`${formatAddress(address)} is empty. Add to it: unseen import .env, or unseen set KEY`);
}

async function history(context: Context, key: string): Promise<void> {
  const versions = await secretHistory(context.database, await context.workspace(), checkKeyName(key));
  context.out.result(versions, () =>
    context.out.table(
      ["VERSION", "STORED", "KIND", "VALUE", ""],
      versions.map((each) => [
        `${each.version}`,
        localTime(each.created_at),
        kindOf(each),
        sizeOf(each),
        each.current ? "current" : "",
      ]),
    ),
  );
  if (!versions.some(({ current }) => current))
    context.out.note(`${key} is removed. Bring it back: unseen restore ${key}`);
}
