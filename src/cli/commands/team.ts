/** Who holds a project's key: its members and its service tokens. */

import { fingerprint } from "../../base/crypto/hash.ts";
import { UnseenError } from "../../base/errors.ts";
import { checkLabel } from "../../base/names.ts";
import { parseDuration } from "../../base/text/time.ts";
import { action, type Context, type UnseenCommand, usageError } from "../../kit/cli/command.ts";
import { inert, localTime } from "../../kit/cli/output.ts";
import { openSession, openVault } from "../../kit/cli/unlocking.ts";
import { hasTerminal, promptLine } from "../../os/terminal/prompt.ts";
import { namedProject } from "../../project/workspace.ts";
import {
  acceptInvitation,
  addMember,
  askToJoin,
  checkStated,
  findApplicant,
  listMembers,
  readInvitation,
  removeMember,
} from "../../vault/team/members.ts";
import { headOf } from "../../vault/team/roster.ts";
import type { Rotation } from "../../vault/team/rotate.ts";
import {
  createToken,
  DEFAULT_TOKEN_SECONDS,
  listTokens,
  MAX_TOKEN_SECONDS,
  revokeToken,
} from "../../vault/team/tokens.ts";

interface JoinFlags {
  name?: string;
  fingerprint?: string;
  reset?: boolean;
}

export function register(program: UnseenCommand): void {
  const team = program
    .command("team")
    .description("manage who holds this project's key, in the store that UNSEEN_STORE names")
    .examples(
      "unseen team join --name laptop",
      "unseen team add laptop",
      "unseen team list",
      "unseen team remove laptop",
    );
  team
    .command("join")
    .description("ask to be added; run it again to accept (needs the password)")
    .option("--name <name>", "your name in the team (default: your user name)")
    .option("--fingerprint <text>", "the roster's fingerprint, from the member who added you; skips the question")
    .option("--reset", "accept a roster that is older than the one you saw, after a backup was restored")
    .action(action(join));
  team
    .command("add <name>")
    .description("give the project's key to someone who has asked to join (needs the password)")
    .option("--fingerprint <text>", "their fingerprint, from them; skips the question")
    .action(action(add));
  team.command("list").alias("ls").description("list the members, and who is waiting").action(action(list));
  team
    .command("remove <name>")
    .alias("rm")
    .description("remove a member, and rotate the project's key (needs the password)")
    .action(action(remove));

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
  token.command("list").alias("ls").description("list them").action(action(showTokens));
  token
    .command("revoke <name>")
    .description("end one, and rotate the project's key (needs the password)")
    .action(action(revoke));
}

async function join(context: Context, flags: JoinFlags): Promise<void> {
  const { out } = context;
  const project = namedProject(context.cwd, context.flags);
  const vault = await openVault(context, "team join");
  const invitation = await readInvitation(vault, project, flags.reset === true);
  const { member, roster } = invitation;
  if (!member) {
    const name = flags.name ?? vault.identity.name;
    const own = await askToJoin(vault, invitation, name);
    if (flags.fingerprint !== undefined) context.warn(`the store's roster for ${project} does not have you yet`);
    return out.result({ project, name, status: "waiting", fingerprint: own }, () => [
      `Asked to join ${project} as ${name}. Send a member this, by a way that you both trust:`,
      `  unseen team add ${name} --project ${project} --fingerprint ${own}`,
    ]);
  }
  const shown = fingerprint(headOf(roster).hash);
  if (flags.fingerprint !== undefined) checkStated(invitation, flags.fingerprint);
  else if (!invitation.accepted) {
    out.tell(`The store says that ${member.added_by.name} added you to ${project}, whose roster has the fingerprint`);
    await confirm(context, shown, "Does unseen team list show a member the same?");
  }
  if (!invitation.accepted) await acceptInvitation(vault, invitation);
  out.result(
    { project, name: member.name, status: "member", fingerprint: fingerprint(member.id), roster: shown },
    () => `${invitation.accepted ? "You are already in" : "Joined"} ${project} as ${inert(member.name)}`,
  );
}

async function add(context: Context, name: string, { fingerprint: stated }: { fingerprint?: string }): Promise<void> {
  const { out } = context;
  const { project } = (await context.workspace()).address;
  const applicant = await findApplicant(context.database, project, { name: checkLabel("member", name), stated });
  const theirs = fingerprint(applicant.id);
  if (stated === undefined) {
    out.tell(
      `${name} would get every secret of ${project}. The key that is waiting under that name has the fingerprint`,
    );
    await confirm(context, theirs, `Has ${name} told you the same?`);
  }
  const roster = await addMember((await openSession(context, "team add")).vault, project, applicant);
  out.result({ project, name, fingerprint: theirs, roster }, () => [
    `Added ${name} (${theirs}) to ${project}. Send them this, by a way that you both trust:`,
    `  unseen team join --project ${project} --fingerprint ${roster}`,
  ]);
}

async function list(context: Context): Promise<void> {
  const { out } = context;
  const { vault, workspace } = await openSession(context);
  const { members, fingerprint: roster } = await listMembers(vault, workspace.address.project);
  const rows = members.map((member) => [
    member.name,
    member.fingerprint,
    member.added_at ? localTime(member.added_at) : "",
    member.added_by ?? "",
    member.you ? "you" : member.status === "waiting" ? "waiting" : "",
  ]);
  out.result(members, () => out.table(["NAME", "FINGERPRINT", "ADDED", "BY", ""], rows));
  if (roster) out.tell(`The roster's fingerprint is ${roster}`);
}

async function remove(context: Context, name: string): Promise<void> {
  const { vault, workspace } = await openSession(context, "team remove");
  const { project } = workspace.address;
  const removal = await removeMember(vault, project, name);
  if (!removal)
    return context.out.result({ project, name, rotated: false }, () => `Turned down the request of ${name}`);
  const { revoked_tokens, added_members } = removal;
  warnOfDamage(context, removal);
  context.out.result({ project, name, rotated: true, ...removal }, () => [
    `Removed ${inert(name)} from ${project}, and rotated its key`,
    ...(revoked_tokens.length > 0 ? [`Revoked the tokens that they made: ${inert(revoked_tokens.join(", "))}`] : []),
    ...(added_members.length > 0 ? [`They added these members, who stay: ${inert(added_members.join(", "))}`] : []),
    ...rotationLines(context, "They", removal),
  ]);
  context.out.note("Also take away their database login, and revoke any other token that they could see.");
}

async function confirm({ out }: Context, shown: string, question: string): Promise<void> {
  out.tell(`  ${shown}`, "bold");
  if (hasTerminal() && /^y(es)?$/i.test((await promptLine(`${question} [y/N] `)).trim())) return;
  throw new UnseenError(
    "ERR_NOT_CONFIRMED",
    "the fingerprint was not confirmed; nothing was changed",
    "get it from them, not from the store, and give it as --fingerprint",
  );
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

async function showTokens(context: Context): Promise<void> {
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

/** The lines that follow a removal or a revocation. */
function rotationLines({ out }: Context, who: string, { secrets, tenant_ca }: Rotation): string[] {
  const authority = tenant_ca
    ? [`${who} could read the key of the tenants' CA. Replace it: unseen tenant rotate-ca`]
    : [];
  if (secrets.length === 0) return authority;
  const rows = secrets.map(({ key, environment, folder, removed }) => [
    key,
    [environment, folder].filter(Boolean).join("/"),
    removed ? "removed" : "",
  ]);
  return [
    `${who} could read these. Change them at their providers:`,
    ...out.table([], rows).map((line) => `  ${line}`),
    ...authority,
  ];
}

function warnOfDamage(context: Context, { damaged }: Rotation): void {
  for (const name of damaged) context.warn(`${name} fails authentication, so it was not put under the new key`);
}
