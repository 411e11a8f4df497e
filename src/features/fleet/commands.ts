import { mkdirSync, writeFileSync } from "node:fs";
import { isAbsolute, join, resolve } from "node:path";
import { parseDuration } from "../../base/text/time.ts";
import { action, type Context, type UnseenCommand, usageError } from "../../kit/cli/command.ts";
import { inert, localTime } from "../../kit/cli/output.ts";
import { openSession } from "../../kit/cli/unlocking.ts";
import { formatExport, shellWord, whyNotExported } from "../../vault/formats/export-file.ts";
import { tokensIn } from "../../vault/team/token-identity.ts";
import type { GuestSetup } from "./guest-setup.ts";
import { allowForTenant, createTenants, listTenants, revokeTenant, rotateAuthority } from "./tenants.ts";

const FORMATS = ["shell", "docker", "dotenv"] as const;
const GUEST_FOLDER = "/etc/unseen";
const MAX_SECONDS = 3650 * 24 * 60 * 60;

interface EnvFlags {
  readonly format?: (typeof FORMATS)[number];
  readonly dir?: string;
  readonly save?: string;
  readonly brokerCa?: string;
}

export function register(program: UnseenCommand): void {
  const tenant = program
    .command("tenant")
    .description("manage agents that run elsewhere, and use this project's secrets through serve --broker")
    .examples(
      "export UNSEEN_TENANT_TOKEN=$(unseen tenant create worker-1 --env prod --expires 7d)",
      "unseen tenant env https://broker.example.com:18889 > guest.sh",
      "unseen tenant revoke worker-1",
    );
  tenant
    .command("create <name...>")
    .description("make tenants of this environment, and print their tokens, once (needs the password)")
    .option("--expires <duration>", "how long they last (default: until revoked)")
    .repeated("--allow <host>", "let them reach this host, beside those that are bound or in unseen.toml")
    .repeated("--sign <key>", "let them get signatures with this key")
    .action(action(create));
  tenant
    .command("env <url>")
    .description("print the variables and the CA for the guest of the tenant in UNSEEN_TENANT_TOKEN")
    .choice("--format <format>", "shell, the default, is a script that also writes the CA's files", FORMATS)
    .option("--dir <path>", `where the guest has those files (default: ${GUEST_FOLDER})`)
    .option("--save <path>", "write them to this folder, to be mounted there, and print only the variables")
    .option("--broker-ca <file>", "the CA of the broker's own certificate, if that is a private one")
    .action(action(env));
  tenant.command("list").alias("ls").description("list them").action(action(list));
  tenant
    .command("allow <name> <host...>")
    .description("let one reach more hosts (needs the password)")
    .action(action(allow));
  tenant.command("revoke <name>").description("end one, on every replica").action(action(revoke));
  tenant
    .command("rotate-ca")
    .description("replace the CA that this project's guests trust (needs the password)")
    .action(action(rotate));
}

async function create(
  context: Context,
  names: string[],
  flags: { expires?: string; allow?: string[]; sign?: string[] },
): Promise<void> {
  const seconds = flags.expires === undefined ? undefined : parseDuration(flags.expires);
  if (seconds === 0 || (seconds ?? 0) > MAX_SECONDS) throw usageError("--expires takes a duration from 1s to 3650d");
  const session = await openSession(context, "tenant create");
  const made = await createTenants(session, names, { ...flags, expiresAt: seconds && Date.now() + seconds * 1000 });
  const shown = made.map((each) => ({ ...context.stack.use(each).info, token: each.token.expose().toString() }));
  context.out.result(shown, () => shown.map(({ name, token }) => (names.length === 1 ? token : `${name} ${token}`)));
  context.out.note("A token is not shown again. With it in UNSEEN_TENANT_TOKEN, run: unseen tenant env URL");
}

async function env(context: Context, url: string, flags: EnvFlags): Promise<void> {
  const { out } = context;
  const { format = "shell", dir: folder = GUEST_FOLDER, save } = flags;
  if (!isAbsolute(folder) || /\p{Cc}/u.test(folder)) throw usageError("--dir takes an absolute path");
  if (format !== "shell" && save === undefined) {
    throw usageError(`the ${format} format cannot hold the CA's files`, "add --save DIR, and mount that in the guest");
  }
  const { briefing, variables, files } = await askBroker(context, url, { ...flags, dir: folder });
  if (briefing.withheld.length > 0) {
    out.warn(`left out, as references or not bound for HTTP: ${inert(briefing.withheld.join(", "))}`);
  }
  if (/^https:/i.test(url)) {
    out.note(
      "wget and Python's urllib speak no TLS to a proxy, and would send the token in the clear: see docs/fleet.md",
    );
  }
  if (save !== undefined) {
    mkdirSync(save, { recursive: true });
    for (const [name, content] of files) writeFileSync(join(save, name), content);
  }
  if (out.json) {
    return out.result(
      { ...briefing, variables: Object.fromEntries(variables), files: Object.fromEntries(files) },
      () => [],
    );
  }
  const entries = [...variables].flatMap(([key, text]) => {
    const entry = { key, value: Buffer.from(text) };
    const reason = whyNotExported(format, entry);
    if (reason) out.warn(`${inert(key)} is left out: ${reason}`);
    return reason ? [] : [entry];
  });
  const exported = formatExport(format, entries);
  if (save === undefined) out.write(scriptThatWrites(folder, files));
  out.write(exported);
}

async function askBroker(context: Context, url: string, flags: EnvFlags & { dir: string }): Promise<GuestSetup> {
  const [token = "", ...more] = tokensIn(context.env, "UNSEEN_TENANT_TOKEN");
  if (!/^unseen_tenant_[0-9a-f]{64}$/.test(token) || more.length > 0) {
    throw usageError("UNSEEN_TENANT_TOKEN does not hold a tenant's token", "unseen tenant create NAME prints one");
  }
  const { readCertificates } = await import("../../launch/brokering.ts");
  const { guestSetup } = await import("./guest-setup.ts");
  const brokerCas = flags.brokerCa === undefined ? [] : readCertificates(resolve(flags.brokerCa));
  return guestSetup({ url, token, env: context.env, brokerCas, folder: flags.dir });
}

function scriptThatWrites(folder: string, files: GuestSetup["files"]): Buffer {
  const word = (text: string) => shellWord(Buffer.from(text));
  const writes = [...files].map(([name, content]) => `printf %s ${word(content)} > ${word(join(folder, name))}\n`);
  return Buffer.from(`mkdir -p ${word(folder)}\n${writes.join("")}`, "latin1");
}

async function list(context: Context): Promise<void> {
  const { out } = context;
  const tenants = await listTenants(await openSession(context));
  const rows = tenants.map((tenant) => [
    tenant.name,
    [tenant.environment, tenant.folder].filter(Boolean).join("/"),
    tenant.sign.join(", "),
    tenant.expires_at === null ? "never" : localTime(tenant.expires_at),
    tenant.created_by,
    { text: tenant.state === "active" ? "" : tenant.state, style: "yellow" as const },
  ]);
  out.result(tenants, () => out.table(["NAME", "ENVIRONMENT", "SIGNS", "EXPIRES", "BY", ""], rows));
  if (rows.length === 0) out.note("There are no tenants yet.");
}

async function allow(context: Context, name: string, hosts: string[]): Promise<void> {
  await allowForTenant(await openSession(context, "tenant allow"), name, hosts);
  context.out.result({ name, hosts }, () => `${name} may now reach ${hosts.join(", ")}`);
}

async function revoke(context: Context, name: string): Promise<void> {
  await revokeTenant(await openSession(context), name);
  context.out.result({ name }, () => `Revoked ${name}`);
}

async function rotate(context: Context): Promise<void> {
  const lost = await rotateAuthority(await openSession(context, "tenant rotate-ca"));
  if (lost) context.warn("the list of tenants failed authentication, and is now empty");
  context.out.result({ tenants_lost: lost }, () => "Replaced the CA. Set each guest up again with unseen tenant env.");
}
