/** Moves the credentials in a client's config into the vault. They are stored before the file is touched. */

import { statSync } from "node:fs";
import { SecretValue } from "../../base/crypto/secret-value.ts";
import { type ConfigCredential, findCredentials, keyStem } from "../../kit/mcp-config/credentials.ts";
import { fieldsOf, type ServerEntry, serverEntries, valueAt } from "../../kit/mcp-config/entries.ts";
import { startSession } from "../../launch/session.ts";
import type { Session } from "../../project/trust.ts";
import { DEFAULT_ENVIRONMENT, findManifestFile } from "../../project/workspace.ts";
import { type Address, formatAddress, isLive } from "../../vault/listing.ts";
import { putSecret, storedAddresses } from "../../vault/secrets/put.ts";
import { secretInfo } from "../../vault/secrets/secret-info.ts";
import { readVersion } from "../../vault/secrets/secret-rows.ts";
import type { Change, Surroundings } from "../../vault/session.ts";
import type { Queries } from "../../vault/store/database.ts";
import { findSecret } from "../../vault/store/secrets.ts";
import type { Vault } from "../../vault/vault.ts";
import type { ConfigChange } from "./config/changes.ts";
import { changeConfig } from "./config/config-text.ts";
import { PORTABLE_COMMAND, whyNotWrapped, wrapChanges, wrapFlags } from "./config/wrapping.ts";
import {
  addressFlags,
  type Config,
  type ConfigFile,
  flaggedAddress,
  launcherFor,
  readConfig,
  writeConfig,
} from "./configs.ts";
import { MASK, referencesOf, shortAddress } from "./configured.ts";
import { referencedKeys, referenceTo, wrapWorkspace } from "./references.ts";

/** Holds the credentials of servers that belong to no project. */
const USER_PROJECT = "mcp";
/** A shorter value, such as `postgres`, may be in the file for other reasons. */
const MIN_SEARCHED_LENGTH = 12;

export interface ProtectRequest {
  readonly user: Surroundings;
  readonly flags: Partial<Address>;
  readonly dryRun?: boolean;
  readonly portable?: boolean;
  /** Called only if there is something to protect. */
  database(): Queries;
  vault(): Promise<Vault>;
}

export interface ProtectedServer {
  readonly name: string;
  readonly address: string;
  readonly secrets: readonly Pick<StoredCredential, "key" | "created" | "hosts">[];
  /** Only the settings that change, with the credentials masked. */
  readonly diff: readonly string[];
}

export interface Protected {
  readonly file: string;
  readonly servers: readonly ProtectedServer[];
  /** The credentials that are still in the file. */
  readonly remaining: readonly string[];
  readonly warnings: readonly string[];
}

type Found = readonly (readonly [ServerEntry, readonly ConfigCredential[]])[];

interface StoredCredential {
  readonly credential: ConfigCredential;
  readonly key: string;
  /** False if the vault already had this value under this name. */
  readonly created: boolean;
  readonly hosts: readonly string[];
  readonly warnings: readonly string[];
}

/** One server's part of the work. */
interface Move {
  readonly entry: ServerEntry;
  readonly address: Address;
  readonly kept: readonly StoredCredential[];
  readonly changes: readonly ConfigChange[];
}

export async function protectConfig(file: ConfigFile, request: ProtectRequest): Promise<Protected> {
  const config = readConfig(file);
  const exposed = serverEntries(config.content.data)
    .map((entry) => [entry, findCredentials(entry, file.client)] as const)
    .filter(([entry, credentials]) => credentials.length > 0 || needsRewriting(entry, request));
  const remaining = exposed.flatMap(([entry]) => {
    const obstacle = whyNotWrapped(entry);
    return obstacle ? [`${entry.name} was left as it is: ${obstacle}`] : [];
  });
  const movable = exposed.filter(([entry]) => !whyNotWrapped(entry));
  const moves: Move[] = [];
  for (const found of Map.groupBy(movable, ([entry]) => JSON.stringify(flagsFor(config, entry, request))).values())
    moves.push(...(await store(config, found, request)));

  const kept = moves.flatMap((move) => move.kept);
  const changes = moves.flatMap((move) => move.changes);
  if (changes.length > 0) {
    const edited = changeConfig(config.content, changes);
    remaining.push(...leftovers(file.path, edited.text, kept));
    if (!request.dryRun) writeConfig(config, edited);
  }
  const servers = moves.map((move) => ({
    name: move.entry.name,
    address: formatAddress(move.address),
    secrets: move.kept.map(({ key, created, hosts }) => ({ key, created, hosts })),
    diff: move.changes.flatMap((change) => maskedDiff(config, move.entry, change)),
  }));
  return { file: file.path, servers, remaining, warnings: kept.flatMap(warningsOf) };
}

/** For servers whose secrets share one place. */
async function store(config: Config, found: Found, request: ProtectRequest): Promise<Move[]> {
  const [[first]] = found as [Found[number]];
  const user = { env: request.user.env, warn: request.user.warn, cwd: config.folder };
  const workspace = await wrapWorkspace(request.database(), user, flagsFor(config, first, request));
  const how = { launcher: launcherFor(user, request.portable), flags: addressFlags(workspace.address) };
  const changesFor = (
    entry: ServerEntry,
    named: readonly Pick<StoredCredential, "credential" | "key">[],
  ): ConfigChange[] => {
    const texts = named.map(({ key, credential: { field, start } }) => {
      return [field, field.text.slice(0, start) + referenceTo(key, config.client.spelling)] as const;
    });
    return wrapChanges(entry, new Map(texts), how);
  };
  // A trial first, so that a file that cannot be edited leaves nothing behind in the vault.
  const unnamed = (credential: ConfigCredential) => ({ credential, key: credential.key });
  const trial = found.flatMap(([entry, credentials]) => changesFor(entry, credentials.map(unnamed)));
  changeConfig(config.content, trial);

  const session = await startSession(await request.vault(), workspace, user);
  const all = await keepCredentials(session, new Map(found), request.dryRun === true);
  return found.map(([entry, credentials]) => {
    const kept = all.filter(({ credential }) => credentials.includes(credential));
    return { entry, address: workspace.address, kept, changes: changesFor(entry, kept) };
  });
}

/** Even with no credential in it: nothing resolves its references, or it names a path and is to be portable. */
function needsRewriting(entry: ServerEntry, { portable }: ProtectRequest): boolean {
  if (wrapFlags(entry)) return portable === true && entry.command !== PORTABLE_COMMAND;
  return referencesOf(entry).length > 0;
}

/** An entry that is wrapped already keeps the place that it names. */
function flagsFor({ scope, folder }: Config, entry: ServerEntry, { flags }: ProtectRequest): Partial<Address> {
  const own = wrapFlags(entry);
  if (own) return flaggedAddress(own);
  if (flags.project !== undefined || (scope === "project" && findManifestFile(folder))) return flags;
  return { ...flags, project: USER_PROJECT, environment: flags.environment ?? DEFAULT_ENVIRONMENT };
}

function leftovers(path: string, text: string, kept: readonly StoredCredential[]): string[] {
  const repeated = kept.filter(({ credential: { value } }) => {
    return (
      value.length >= MIN_SEARCHED_LENGTH &&
      [value, JSON.stringify(value).slice(1, -1)].some((form) => text.includes(form))
    );
  });
  return [
    ...repeated.map(({ key }) => `the value of ${key} is also elsewhere in the file, such as in a comment`),
    ...(kept.length > 0 && statSync(path).nlink > 1 ? ["the file's other hard links keep the old text"] : []),
  ];
}

function warningsOf({ key, credential, warnings }: StoredCredential): string[] {
  const inArguments = `${key} is passed as an argument, which other users can read; a variable is safer`;
  return [...warnings, ...(credential.field.part === "arg" ? [inArguments] : [])];
}

/** Of the old text, only the command, the type and the keys are ever shown. */
function maskedDiff({ content }: Config, entry: ServerEntry, change: ConfigChange): string[] {
  const name = change.path.slice(entry.path.length).join(".");
  if (change.op === "prepend") return [`+ ${name} = ${JSON.stringify(change.value).slice(0, -1)}, …]`];
  const old = valueAt(content.data, change.path);
  const shown = name === "command" || name === "type" ? JSON.stringify(old) : MASK;
  return [
    ...(old === undefined ? [] : [`- ${name} = ${shown}`]),
    ...(change.op === "set" ? [`+ ${name} = ${JSON.stringify(maskedArguments(change.value))}`] : []),
  ];
}

/** A header or an address that was carried over may hold a credential that we did not know for one. */
function maskedArguments(value: unknown): unknown {
  if (!Array.isArray(value)) return value;
  return value.map((word: string, index) => {
    if (referencedKeys([word]).length > 0) return word;
    if (value[index - 1] === "--header") return word.replace(/: .*/s, `: ${MASK}`);
    return value[index - 1] === "--url" ? shortAddress(word) : word;
  });
}

/** Thrown to take back a rehearsal's transaction. */
class Rehearsed {
  constructor(readonly kept: StoredCredential[]) {}
}

/** All or none. A rehearsal gives the same answer and stores nothing. */
async function keepCredentials(
  session: Session,
  found: ReadonlyMap<ServerEntry, readonly ConfigCredential[]>,
  rehearse: boolean,
): Promise<StoredCredential[]> {
  const work = async (change: Change): Promise<StoredCredential[]> => {
    const kept: StoredCredential[] = [];
    for (const [entry, credentials] of found) {
      for (const credential of credentials) kept.push(await keepOne(session, change, entry, credential));
    }
    if (rehearse) throw new Rehearsed(kept);
    return kept;
  };
  return session.change(work, { create: true }).catch((thrown: unknown) => {
    if (thrown instanceof Rehearsed) return thrown.kept;
    throw thrown;
  });
}

async function keepOne(
  session: Session,
  change: Change,
  entry: ServerEntry,
  credential: ConfigCredential,
): Promise<StoredCredential> {
  using content = SecretValue.copy(credential.value);
  for (let attempt = 0; ; attempt++) {
    const key = candidate(entry.name, credential.key, attempt);
    if (session.workspace.manifest.secrets.has(key)) continue;
    const row = await findSecret(change.queries, change.place.id, key);
    if (row && isLive(row)) {
      using stored = (await readVersion(change, change.place.project.checkSecret(row))).value;
      if (row.sign_only || !stored.equals(content)) continue;
      return { credential, key, created: false, hosts: secretInfo(row).hosts, warnings: [] };
    }
    const siblings = await storedAddresses(change);
    for (const { name, text } of fieldsOf(entry, "env")) siblings.set(name, text);
    // A header's credential is for that server, whichever provider it resembles.
    const input = { key, content, plain: false, bind: entry.command !== undefined };
    const { secret, warnings } = await putSecret(change, input, { action: "mcp-protect", siblings });
    return { credential, key, created: true, hosts: secret.hosts, warnings };
  }
}

/** KEY, then SERVER_KEY, then SERVER_KEY_2 and so on. */
function candidate(server: string, key: string, attempt: number): string {
  const stem = `${keyStem(server)}_`;
  const qualified = key.startsWith(stem) ? key : stem + key;
  return attempt === 0 ? key : attempt === 1 ? qualified : `${qualified}_${attempt}`;
}
