/** Tries each thing that a start depends on, and goes on past a failure. */

import { existsSync, readdirSync, statSync } from "node:fs";
import { join, relative } from "node:path";
import { verifyAudit } from "../../audit/verify.ts";
import { UnseenError } from "../../base/errors.ts";
import { isEnvFile } from "../../base/file-rules.ts";
import { MAX_FILE_BYTES } from "../../base/limits.ts";
import { someNames } from "../../base/text/messages.ts";
import { classify, credentialShape } from "../../base/values/classify.ts";
import { isFiller } from "../../base/values/filler.ts";
import type { Context } from "../../kit/cli/command.ts";
import type { Finding } from "../../kit/cli/findings.ts";
import { vaultIfUnlocked } from "../../kit/cli/unlocking.ts";
import { planLaunch } from "../../launch/prepare.ts";
import { describeCredentialFiles, filesPointedTo } from "../../launch/project-files.ts";
import { startSession } from "../../launch/session.ts";
import { readBounded } from "../../os/files.ts";
import type { Delivery } from "../../project/policy.ts";
import type { Workspace } from "../../project/workspace.ts";
import { parseImportFile } from "../../vault/formats/import-file.ts";
import { checkEverySecret } from "../../vault/health.ts";
import { vaultFile } from "../../vault/home.ts";
import { formatAddress, listProjects, listSecrets } from "../../vault/listing.ts";
import { isShared, type Store } from "../../vault/open-store.ts";
import { adviceOn, awaitsReview, deliveryOf, openReview, storedDataWarnings } from "../../vault/secrets/review.ts";
import type { Surroundings } from "../../vault/session.ts";
import type { Vault } from "../../vault/vault.ts";
import { findCredentialFiles } from "../../wall/credential-files/find.ts";
import { probeBackends } from "../../wall/wall.ts";

export interface DoctorOptions {
  readonly image?: string;
  /** Those of other features, by name. */
  readonly checks: Readonly<Record<string, (user: Surroundings) => Promise<Finding[]>>>;
}

export async function diagnose(
  context: Context,
  { image, checks }: DoctorOptions,
): Promise<{ findings: Finding[]; backend: string | null }> {
  const findings = new Findings();
  const database = await findings.attempt("vault", () => checkFile(context, findings));
  const vault = database && (await findings.attempt("lock", () => checkKeys(context, findings)));
  if (database) await findings.attempt("project", () => checkProject(context, vault, findings));
  for (const [name, check] of Object.entries(checks)) {
    await findings.attempt(name, async () => findings.all.push(...(await check(context))));
  }
  const backend = await checkWalls(context, image, findings);
  return { findings: findings.all, backend };
}

class Findings {
  readonly all: Finding[] = [];

  add(name: string, status: Finding["status"], message: string, hint?: string): void {
    this.all.push({ name, status, message, hint });
  }

  async attempt<Result>(name: string, check: () => Promise<Result>): Promise<Result | undefined> {
    try {
      return await check();
    } catch (error) {
      if (!(error instanceof UnseenError)) throw error;
      this.add(name, error.code === "ERR_NO_PROJECT" ? "note" : "error", error.message, error.hint);
      return undefined;
    }
  }
}

async function checkFile(context: Context, findings: Findings): Promise<Store> {
  const { home, database } = context;
  if (database.shared) {
    findings.add("store", "ok", `${database.shared} answers; projects in it: ${(await listProjects(database)).length}`);
    if (database.byToken) return database;
  }
  await database.local.checkIntegrity();
  findings.add("vault", "ok", vaultFile(home));
  if ((statSync(home).mode & 0o077) !== 0)
    findings.add("vault", "warning", "other users can enter its folder", `chmod 700 ${home}`);
  return database;
}

async function checkKeys(context: Context, findings: Findings): Promise<Vault | undefined> {
  const vault = await vaultIfUnlocked(context);
  if (!vault) {
    findings.add("lock", "note", "locked, so the values and the audit log were not checked", "unseen unlock");
    return undefined;
  }
  findings.add(
    "lock",
    "ok",
    vault.unlockedBy === "cache" ? "unlocked" : `the ${vault.unlockedBy} in the environment opens it`,
  );
  const { versions, damaged } = await checkEverySecret(vault);
  if (damaged.length === 0) findings.add("values", "ok", `all ${versions} stored versions open`);
  for (const name of damaged) {
    findings.add(
      "values",
      "error",
      `${name} fails authentication`,
      `set it again, or restore a backup${isShared(vault.database) ? " of the store" : ": unseen recover --replace FILE"}`,
    );
  }
  await findings.attempt("audit", async () =>
    findings.add("audit", "ok", `all ${await verifyAudit(vault)} entries verify`),
  );
  return vault;
}

async function checkProject(context: Context, vault: Vault | undefined, findings: Findings): Promise<void> {
  const workspace = await context.workspace();
  const secrets = (await listSecrets(context.database, workspace)).filter(({ kind }) => kind === "secret");
  findings.add("project", "ok", formatAddress(workspace.address));
  checkDotenvFiles(workspace, context.cwd, findings);
  const session = vault && (await startSession(vault, workspace, context));
  const planned = session && (await planLaunch(session, {}, { surface: "sandbox" }));
  // While locked, the stored facts are all there is to go on.
  const deliveries =
    planned?.plan.map(({ kind, spec }) => ({ key: spec.key, kind })) ??
    secrets.map((secret) => ({ key: secret.key, kind: deliveryOf(secret).kind }));
  const listed = (...kinds: Delivery["kind"][]): string =>
    deliveries.flatMap(({ key, kind }) => (kinds.includes(kind) ? [key] : [])).join(", ");
  findings.add("brokered", "ok", listed("placeholder") || "nothing");
  if (listed("stand-in")) findings.add("stand-ins", "ok", listed("stand-in"));
  if (listed("environment", "file")) {
    const hint = "to take that back: unseen edit KEY --agent auto";
    findings.add("real", "warning", `an agent can read ${listed("environment", "file")}`, hint);
  }
  if (listed("withheld")) findings.add("withheld", "note", listed("withheld"));

  using review = session && (await openReview(session));
  const reviewed = review?.items.map(({ key, after }) => ({ ...after(), key })) ?? secrets;
  for (const warning of storedDataWarnings(reviewed)) findings.add("stand-ins", "note", warning);
  const waiting = reviewed.filter(awaitsReview);
  if (waiting.length > 0) {
    const message = `a sandbox gets no stand-in for ${someNames(waiting.map(({ key }) => key))} until you review them`;
    findings.add("review", "note", message, "unseen review");
  }
  for (const { text, command, broken } of adviceOn(review?.items ?? [])) {
    findings.add(broken ? "bindings" : "review", broken ? "error" : "note", text, command);
  }
  const pointedTo = session && planned && (await filesPointedTo(session, planned.contents, planned.plan));
  const files = findCredentialFiles({ root: workspace.root, pointedTo, hostEnv: context.env });
  for (const line of describeCredentialFiles(files, workspace.root)) findings.add("files", "note", line);
}

/** A file for another environment, such as .env.test, must not be imported over this one. */
function checkDotenvFiles({ root, manifest }: Workspace, cwd: string, findings: Findings): void {
  for (const folder of [root, ...manifest.packages.map((path) => join(root, path))].filter((each) =>
    existsSync(each),
  )) {
    for (const name of readdirSync(folder).filter((each) => isEnvFile(each) && mayHoldSecrets(join(folder, each)))) {
      const [file, environment] = [relative(cwd, join(folder, name)), /^\.env\.(?!local$|dev)(\w+)/.exec(name)?.[1]];
      const hint = `unseen import ${file}${environment ? ` --env ${environment}` : ""} --remove`;
      findings.add("project", "warning", `${file} may hold secrets in the clear`, hint);
    }
  }
}

function mayHoldSecrets(path: string): boolean {
  try {
    if (!statSync(path).isFile()) return false;
    using content = readBounded(path, MAX_FILE_BYTES);
    const { entries } = parseImportFile(content.expose(), { name: path });
    const isForTests = /[._-](?:test|testing|ci)$/.test(path);
    return entries.some(({ key, value }) =>
      isForTests ? credentialShape(value) : value !== "" && !isFiller(value) && classify(key, value).kind === "secret",
    );
  } catch {
    return true;
  }
}

async function checkWalls({ env }: Context, image: string | undefined, findings: Findings): Promise<string | null> {
  const probes = await probeBackends(env, image);
  const backend = probes.find(({ ok }) => ok)?.backend ?? null;
  if (backend) findings.add("wall", "ok", `${backend} starts, and unseen sandbox will use it`);
  for (const { backend: name, problem, fix } of probes.filter(({ ok }) => !ok)) {
    findings.add("wall", backend ? "note" : "error", `${name}: ${problem}`, backend ? undefined : fix);
  }
  return backend;
}
