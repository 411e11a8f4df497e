import { lstatSync, realpathSync, statSync, unlinkSync } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import { SecretMap, SecretValue } from "../../base/crypto/secret-value.ts";
import { onCode, UnseenError } from "../../base/errors.ts";
import { isEnvFile, isWithin } from "../../base/file-rules.ts";
import { MAX_FILE_BYTES } from "../../base/limits.ts";
import { pathsNamedBy } from "../../base/packages.ts";
import { someNames } from "../../base/text/messages.ts";
import { type Classification, classify, credentialShape } from "../../base/values/classify.ts";
import { isFiller } from "../../base/values/filler.ts";
import { fileError, readBounded } from "../../os/files.ts";
import { INHERITED } from "../../os/process/environment.ts";
import { GIT_ENV, GIT_OPTIONS } from "../../os/process/git.ts";
import { findProgram, runHelper } from "../../os/process/helper.ts";
import { type ImportedFile, type ImportOptions, parseImportFile } from "../formats/import-file.ts";
import { isLive, secretNamed } from "../listing.ts";
import type { Change, VaultSession } from "../session.ts";
import { findSecret } from "../store/secrets.ts";
import { classifyTogether } from "./classify-together.ts";
import { Contents } from "./contents.ts";
import { isTemplate, putSecret, type Stored, setSecret, storedAddresses, UNFILLED } from "./put.ts";
import { readAll } from "./reading.ts";
import { storedDataWarnings } from "./review.ts";
import { secretInfo } from "./secret-info.ts";
import { readVersion, valueIfSound } from "./secret-rows.ts";
import { removeSecrets } from "./secrets.ts";

export interface ImportRequest extends Omit<ImportOptions, "name"> {
  /** A path, or `-` for standard input. */
  readonly file: string;
  readonly bind?: boolean;
  /** Picks the folder by where the file lies. */
  sessionFor?(path: string): Promise<VaultSession>;
  /** Asked when references between the file's variables could be filled and `expand` was left out. */
  confirmExpansion?(keys: readonly string[]): Promise<boolean>;
}

export interface Imported extends Stored {
  /** Why it is plain or secret. */
  readonly reason: string;
  /** Set where the file's value only keeps the place of the stored one. */
  readonly kept?: boolean;
}

/** A file whose variables are stored. Disposing it wipes what was read. */
export interface Import extends Disposable {
  readonly imported: readonly Imported[];
  readonly warnings: readonly string[];
  /** The files that its plain variables may name. */
  readonly pointedTo: readonly string[];
  /** Whether a file with the values in the clear is there. */
  readonly onDisk: boolean;
  /** Why `remove` would keep the file. */
  readonly needed?: string;
  /** The warning for a file that stays where a sandbox can read it. */
  readonly exposed?: string;
  /** Deletes the file once every value has been read back. */
  remove(): Promise<{ removed: boolean; warnings: string[] }>;
}

type Entry = ImportedFile["entries"][number];

const COMMENTED_ASSIGNMENT = /#[ \t]{0,8}(?:export )?([A-Za-z_][\w.-]{0,254}) ?= ?(\S+)/g;
const KEPT_FILE = "IMPORTED_FILE";

/** Stores all of a file or none of it. */
export async function importFile(outer: VaultSession, request: ImportRequest): Promise<Import> {
  const { root } = outer.workspace;
  const given = request.file === "-" ? undefined : resolve(outer.user.cwd, request.file);
  const name = given ? request.file : "standard input";
  using stack = new DisposableStack();
  const content = stack.use(readBounded(given ?? 0, MAX_FILE_BYTES, name));
  const path = given && !/^\/dev\/(?:fd\/|stdin$)/.test(given) && statSync(given).isFile() ? given : undefined;

  const read = (options: Partial<ImportOptions>): ImportedFile =>
    parseImportFile(content.expose(), { ...request, name, ...options });
  const literal = await nothingImportedIf(async () => read({ expand: false }));
  if (literal.entries.length === 0)
    throw new UnseenError("ERR_IMPORT", `${name} sets no variables; nothing was imported`);
  const session = await nothingImportedIf(async () => (path && (await request.sessionFor?.(path))) || outer);
  const file = await nothingImportedIf(() => withExpansion(session, request, literal, read));
  const imported = await nothingImportedIf(() =>
    session.change((change) => storeEntries(change, file, request.bind), { create: true }),
  );
  const kept = new Set(imported.filter((each) => each.kept).map(({ secret }) => secret.key));
  const entries = file.entries.filter(({ key }) => !kept.has(key));
  const unfilled = file.unfilled.filter((key) => !kept.has(key));

  const notes = [...file.warnings.map(({ message }) => message), ...imported.flatMap((each) => each.warnings)];
  if (
    path &&
    imported.some(({ secret }) => secret.kind === "secret" && secret.length !== 0) &&
    (await isTracked(session, path))
  ) {
    notes.push(`git tracks ${name}, so its values stay in the history: change them, and run git rm --cached on it`);
  }
  for (const { key } of entries.filter((entry) => INHERITED.includes(entry.key))) {
    notes.push(`${key} will take the place of your shell's in every command; unseen rm ${key} undoes that`);
  }
  const created = imported.filter(({ outcome }) => outcome === "created").map(({ secret }) => secret);
  notes.push(...storedDataWarnings(created, session.workspace.address.folder));
  const readable = path && !isEnvFile(basename(path)) && isWithin(realpathSync(path), root);
  const way =
    file === literal ? "import it with --expand --remove" : `store the value first: unseen set ${unfilled[0]}`;
  const needed =
    unfilled.length > 0
      ? `${name} was kept, since a reference in ${someNames(unfilled)} is unfilled; ${way}`
      : undefined;
  const owned = stack.move();
  return {
    imported,
    warnings: notes,
    pointedTo: entries.flatMap(({ value }) =>
      pathsNamedBy(value, [root, path ? dirname(path) : root], outer.user.env.HOME),
    ),
    onDisk: path !== undefined,
    needed,
    exposed: readable
      ? `a sandbox can read ${name}: import it with --remove, or add it to files.hide in unseen.toml`
      : undefined,
    async remove() {
      if (!path) return { removed: false, warnings: [`${name} is not a regular file, so there is nothing to remove`] };
      if (needed) return { removed: false, warnings: [needed] };
      await readBack(session, entries);
      return {
        removed: true,
        warnings: [...(await keepCommentedValues(session, content)), ...removeFile(path, content)],
      };
    },
    [Symbol.dispose]: () => owned.dispose(),
  };
}

/** Expands if told to, if the user agrees, or if the stored values show that an earlier import did. */
async function withExpansion(
  session: VaultSession,
  request: ImportRequest,
  literal: ImportedFile,
  read: (options: Partial<ImportOptions>) => ImportedFile,
): Promise<ImportedFile> {
  if (!request.expand && literal.unfilled.length === 0) return literal;
  const contents = await Contents.open(session).catch(onCode("ERR_NOT_FOUND"));
  const stored = ((await contents?.all()) ?? []).filter(({ origin, via }) => origin.at === "vault" && via.length === 0);
  const plain = stored.filter(({ kind }) => kind === "plain");
  using values = contents
    ? await readAll(
        contents,
        stored.filter((each) => plain.includes(each) || literal.unfilled.includes(each.key)),
      )
    : new SecretMap();
  // A secret fills nothing, or a file could copy one into a variable that is shown.
  const known = new Map(plain.map(({ key }) => [key, String(values.get(key)?.expose())]));
  if (request.expand) return read({ known });
  let expanded: ImportedFile;
  try {
    expanded = read({ expand: true, known });
  } catch (error) {
    if (error instanceof UnseenError) return literal;
    throw error;
  }
  const filled = new Set(literal.unfilled).difference(new Set(expanded.unfilled));
  const wasFilled = literal.entries.some(
    ({ key, value }) => filled.has(key) && UNFILLED.test(value) && !isTemplate(values.get(key)),
  );
  return wasFilled || (filled.size > 0 && (await request.confirmExpansion?.([...filled]))) ? expanded : literal;
}

async function storeEntries(change: Change, { entries, unfilled }: ImportedFile, bind?: boolean): Promise<Imported[]> {
  const siblings = await storedAddresses(change);
  for (const { key, value } of entries) siblings.set(key, value);
  const judged = classifyTogether(new Map(entries.map(({ key, value }) => [key, value])));
  const imported: Imported[] = [];
  for (const { key, value } of entries) {
    const found = await findSecret(change.queries, change.place.id, key);
    const stored = found && isLive(found) ? secretInfo(found) : undefined;
    const { kind, scope, reason } = judged.get(key) as Classification;
    using content = SecretValue.copy(value);
    using before = found && stored && (await valueIfSound(change, found));
    // Importing a template such as .env.example must not blank out what is there.
    const lacks =
      value === ""
        ? "is empty"
        : isFiller(value) && kind === "secret"
          ? "is filler text"
          : unfilled.includes(key) && UNFILLED.test(value) && "has an unfilled reference";
    if (stored && lacks && (value === "" ? stored.length !== 0 : !isTemplate(before) || stored.reference !== null)) {
      const warnings = [`${key} ${lacks} in the file, so the stored value was kept`];
      imported.push({ secret: stored, outcome: "unchanged", reason: "as before", warnings, kept: true });
      continue;
    }
    const plain = stored
      ? stored.kind === "plain" && (kind === "plain" || choseToShow(key, before, content))
      : kind === "plain";
    const input = {
      key,
      content,
      bind,
      plain,
      standIn: true,
      ...(stored && (plain || stored.kind === "secret") ? {} : { scope }),
    };
    const result = await putSecret(change, input, { action: "import", siblings });
    imported.push({ ...result, reason: stored?.kind === result.secret.kind ? "as before" : reason });
  }
  return imported;
}

/** Whether the user made plain a value that was judged a secret, and the new one is no more of a credential. */
function choseToShow(key: string, before: SecretValue | undefined, now: SecretValue): boolean {
  if (!before || before.equals(now)) return before !== undefined;
  const [old, next] = [before.expose().toString(), now.expose().toString()];
  return !isTemplate(before) && classify(key, old).kind === "secret" && credentialShape(old) === credentialShape(next);
}

/** People keep a spare key in a comment. Where one seems to, the whole file is stored as a removed secret. */
async function keepCommentedValues(session: VaultSession, file: SecretValue): Promise<string[]> {
  const comments = file.expose().toString("latin1").replaceAll("\0", "").matchAll(COMMENTED_ASSIGNMENT);
  if (!comments.some(([, key = "", value = ""]) => classify(key, value).kind === "secret")) return [];
  await setSecret(session, { key: KEPT_FILE, content: file, plain: false, bind: false });
  await removeSecrets(session, [KEPT_FILE]);
  const way = `unseen restore ${KEPT_FILE} && unseen get ${KEPT_FILE} --reveal`;
  return [`a comment in the file holds a value, so the vault keeps the whole file; to read it: ${way}`];
}

/** Decrypts what was committed, because the only other copy is about to go. */
async function readBack(session: VaultSession, entries: readonly Entry[]): Promise<void> {
  const source = { queries: session.vault.database, place: await session.place() };
  for (const { key, value } of entries.filter((entry) => entry.value !== "")) {
    using expected = SecretValue.copy(value);
    const row = source.place.project.checkSecret(await secretNamed(source.queries, source.place, key));
    using stored = (await readVersion(source, row)).value;
    if (stored.equals(expected)) continue;
    throw new UnseenError("ERR_IMPORT", `${key} does not read back as it was imported, so the file was kept`);
  }
}

/** Removes the file that holds the values, and the link that led to it. */
function removeFile(path: string, imported: SecretValue): string[] {
  using current = readBounded(path, MAX_FILE_BYTES);
  if (!current.equals(imported)) {
    throw new UnseenError("ERR_IMPORT", `${path} changed while it was imported, so it was kept`, "import it again");
  }
  try {
    const linked = lstatSync(path).isSymbolicLink();
    const target = realpathSync(path);
    const otherNames = statSync(target).nlink - 1;
    unlinkSync(target);
    if (linked) unlinkSync(path);
    return [
      ...(linked ? [`it was a link to ${target}, which was removed too`] : []),
      ...(otherNames > 0 ? ["the file has other hard links, which still hold the values"] : []),
    ];
  } catch (error) {
    throw fileError("remove the imported file", path, error);
  }
}

async function isTracked({ user, workspace }: VaultSession, path: string): Promise<boolean> {
  const git = findProgram("git", user.env, [workspace.root]);
  if (!git) return false;
  const file = realpathSync(path);
  const argv = [git, ...GIT_OPTIONS, "--literal-pathspecs", "ls-files", "--error-unmatch", "--", basename(file)];
  const env = { ...GIT_ENV, HOME: user.env.HOME ?? "/" };
  const result = await runHelper(argv, { env, cwd: dirname(file), timeoutMs: 5000 }).catch(() => undefined);
  return result?.status === 0;
}

async function nothingImportedIf<Result>(work: () => Promise<Result>): Promise<Result> {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof UnseenError) || error.message.includes("; nothing was")) throw error;
    throw new UnseenError(error.code, `${error.message}; nothing was imported`, error.hint);
  }
}
