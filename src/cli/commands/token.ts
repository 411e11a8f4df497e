import { parseDuration } from "../../base/text/time.ts";
import { type UnseenCommand, usageError } from "../../kit/cli/command.ts";
import { action, type Context } from "../../kit/cli/context.ts";
import { inert, localTime } from "../../kit/cli/output.ts";
import { openSession } from "../../kit/cli/unlocking.ts";
import {
  createToken,
  DEFAULT_TOKEN_SECONDS,
  listTokens,
  MAX_TOKEN_SECONDS,
  revokeToken,
} from "../../vault/team/tokens.ts";
import { rotationLines, warnOfDamage } from "../rotation.ts";

export function register(program: UnseenCommand): void {
  const token = program
    .command("token")
    .description("manage this project's service tokens, which open it through UNSEEN_TOKEN with no password")
    .examples("unseen token create ci --env staging --expires 90d", "unseen token list", "unseen token revoke ci");
  token
    .command("create <name>")
    .description("make one and print it, once; with --env, for that environment only (needs the password)")
    .option("--expires <duration>", "how long it lasts (default: 30d)")
    .option("--write", "let it set and remove secrets too")
    .action(action(create));
  token.command("list").alias("ls").description("list them").action(action(list));
  token
    .command("revoke <name>")
    .description("end one, and rotate the project's key (needs the password)")
    .action(action(revoke));
}

async function create(context: Context, name: string, flags: { expires?: string; write?: boolean }): Promise<void> {
  const seconds = flags.expires === undefined ? DEFAULT_TOKEN_SECONDS : parseDuration(flags.expires);
  if (seconds < 1 || seconds > MAX_TOKEN_SECONDS) throw usageError("--expires takes a duration from 1s to 365d");
  const created = await createToken(await openSession(context, "token create"), name, {
    expires_at: Date.now() + seconds * 1000,
    environment: context.flags.environment ?? null,
    write: flags.write === true,
  });
  using token = created.token;
  const { project, environment, write, expires_at } = created.info;
  const text = token.expose().toString();
  context.out.result({ ...created.info, token: text }, () => text);
  const reach = `${write ? "read and write" : "read"} ${environment ? `${project}/${environment}` : `all of ${project}`}`;
  context.out.note(`It can ${reach} until ${localTime(expires_at)}. Put it in UNSEEN_TOKEN; it is not shown again.`);
}

async function list(context: Context): Promise<void> {
  const { out } = context;
  const { vault, workspace } = await openSession(context);
  const tokens = await listTokens(vault, workspace.address.project);
  const rows = tokens.map((token) => [
    token.name,
    token.environment ?? "all",
    token.write ? "read, write" : "read",
    localTime(token.expires_at),
    token.created_by,
    { text: token.expired ? "expired" : "", style: "yellow" as const },
  ]);
  out.result(tokens, () => out.table(["NAME", "ENVIRONMENT", "MAY", "EXPIRES", "BY", ""], rows));
  if (rows.length === 0) out.note("There are no tokens yet.");
}

async function revoke(context: Context, name: string): Promise<void> {
  const { vault, workspace } = await openSession(context, "token revoke");
  const { project } = workspace.address;
  const rotation = await revokeToken(vault, project, name);
  warnOfDamage(context, rotation);
  context.out.result({ project, name, ...rotation }, () => [
    `Revoked ${inert(name)}, and rotated the key of ${project}`,
    ...rotationLines(context, "If it leaked, its holder", rotation),
  ]);
}
