import { realpathSync } from "node:fs";
import { onFailure } from "../../base/errors.ts";
import { action, type Context, type UnseenCommand } from "../../kit/cli/command.ts";
import { count } from "../../kit/cli/output.ts";
import { newPassword, openVault, unlockOptions } from "../../kit/cli/unlocking.ts";
import { DEFAULT_MANIFEST } from "../../project/manifest/manifest.ts";
import { nameOfFolder, projectNameFor } from "../../project/project-name.ts";
import { createManifest } from "../../project/trust.ts";
import { readManifestFile, trustedContent, workspaceOf } from "../../project/workspace.ts";
import { createVault } from "../../vault/create.ts";
import { vaultExists, vaultFile } from "../../vault/home.ts";
import { cacheKey, DEFAULT_UNLOCK_SECONDS, unlockWithPassword } from "../../vault/keys/unlock.ts";
import { formatAddress, listProjects } from "../../vault/listing.ts";
import { ifWithinReach, notForTokens } from "../../vault/team/refusals.ts";
import type { Vault } from "../../vault/vault.ts";

export function register(program: UnseenCommand): void {
  program
    .command("init")
    .description("make the vault, if there is none, and a project for this folder")
    .examples("unseen init", "unseen init --project shop --env staging")
    .action(action(init));
}

async function init(context: Context): Promise<void> {
  const { out, flags } = context;
  const folder = realpathSync(context.cwd);
  const found = readManifestFile(folder);
  const asked = workspaceOf(folder, DEFAULT_MANIFEST, {
    ...flags,
    project: flags.project ?? nameOfFolder(folder),
  }).address;
  if (context.env.UNSEEN_TOKEN) throw notForTokens("init");
  const fresh = !vaultExists(context.home);
  const made = fresh ? await makeVault(context) : undefined;
  const vaultFacts = { vault: vaultFile(context.home), vault_created: fresh };
  const lines = fresh ? [`Created the vault ${vaultFile(context.home)}`] : [];

  // Someone else wrote a file that was here before us, so it waits for `unseen trust`.
  if (found) {
    const trusted = (await trustedContent(context.database, folder)) === found.content;
    const result = { ...vaultFacts, manifest: found.path, trusted };
    out.result(result, () => [...lines, `${found.path} is here already${trusted ? "; nothing to do" : ""}`]);
    if (!trusted) out.note("Next, review it and accept it: unseen trust");
    return;
  }
  const vault = made ?? (await openVault(context));
  const address = { ...asked, project: flags.project ?? (await projectNameFor(context.database, folder)) };
  if (address.project !== asked.project) {
    context.warn(
      `another folder has the project ${asked.project}, so this one is ${address.project}; to share its secrets, name it in unseen.toml`,
    );
  }
  const known = (await listProjects(context.database)).find(({ name }) => name === address.project);
  if (known?.secrets)
    out.note(`The project ${known.name} exists already, and holds ${count(known.secrets, "secret")}.`);
  const file = await createManifest(vault, folder, { ...address, folder: "" });
  const result = { ...vaultFacts, manifest: file.path, trusted: true, ...address };
  out.result(result, () => [...lines, `Wrote ${file.path} for ${formatAddress(address)}`]);
  const joined = await ifWithinReach(vault.openPlace(vault.database, { ...address, folder: "" }));
  out.note(
    joined ? "Next: unseen import .env, or unseen set KEY" : "The store has this project. Next: unseen team join",
  );
}

async function makeVault(context: Context): Promise<Vault> {
  context.out.tell("There is no password recovery: without the master password, nobody can open this vault.");
  const { password, typed } = await newPassword(context, "UNSEEN_PASSWORD");
  await createVault(context.home, context.env.USER || context.env.LOGNAME || "owner", password);
  if (typed) {
    await cacheKey(context.database, password, { ...unlockOptions(context), seconds: DEFAULT_UNLOCK_SECONDS }).then(
      () => context.out.note("Unlocked for 8 hours; unseen lock ends that sooner."),
      onFailure(({ message }) => context.warn(`the vault stays locked: ${message}`)),
    );
  }
  return context.stack.use(await unlockWithPassword(context.database, password));
}
