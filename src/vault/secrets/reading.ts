/** The uses of a value that start no process. Each is on record before the value is read. */
import { hmacSha256 } from "../../base/crypto/hash.ts";
import { SecretMap, type SecretValue } from "../../base/crypto/secret-value.ts";
import { UnseenError } from "../../base/errors.ts";
import { whyNotRedacted } from "../../base/redact/redactable.ts";
import { renderTemplate } from "../../base/text/template.ts";
import { type ExportFormat, formatExport } from "../formats/export-file.ts";
import type { VaultSession } from "../session.ts";
import { referencedFile } from "../sources/reference.ts";
import { Contents, checkNotSignOnly, existing, type SecretSpec } from "./contents.ts";

export interface CheckResult {
  readonly name: string;
  readonly ok: boolean;
  /** The scheme that holds the value. */
  readonly source: string;
  readonly bytes: number;
  readonly warning?: string;
  readonly error?: string;
  readonly code?: string;
  readonly hint?: string;
}

/** A name, and what it stands for if that is not the secret of that name. */
export interface NamedReference {
  readonly name: string;
  readonly reference?: string;
}

export async function revealSecret(session: VaultSession, key: string): Promise<SecretValue> {
  const contents = await Contents.open(session);
  const spec = checkNotSignOnly(existing(await contents.spec(key)));
  if (spec.kind === "secret") {
    session.vault.requirePassword("get --reveal");
    await contents.record({ action: "reveal", keys: [key, ...spec.via] });
  }
  return contents.read(spec);
}

/** Sign-only keys are left out, with a warning. */
export async function exportSecrets(session: VaultSession, format: ExportFormat): Promise<Uint8Array> {
  session.vault.requirePassword("export");
  const contents = await Contents.open(session);
  const all = await contents.all();
  const specs = all.filter((spec) => !spec.signOnly);
  for (const { key } of all.filter((spec) => spec.signOnly)) session.user.warn(`${key} is sign-only and was left out`);
  await contents.record({ action: "export", keys: specs.map(({ key }) => key), detail: { format } });
  using values = await readAll(contents, specs);
  return formatExport(
    format,
    [...values].map(([key, value]) => ({ key, value: value.expose() })),
  );
}

/** Fills `{{var:KEY}}` for plain variables. A secret is never filled, under either spelling. */
export async function renderText(session: VaultSession, text: string): Promise<string> {
  const contents = await Contents.open(session);
  const named = new Set<string>();
  renderTemplate(text, (kind, key) => void (kind === "var" && named.add(key)));
  const specs = await Promise.all([...named].map((key) => contents.spec(key)));
  using values = await readAll(
    contents,
    specs.filter((spec) => spec.kind === "plain"),
  );
  return renderTemplate(text, (kind, key) => (kind === "var" ? values.get(key)?.expose().toString() : undefined));
}

/** HMAC-SHA256, in hex. */
export async function signMessage(session: VaultSession, key: string, message: Uint8Array): Promise<string> {
  const contents = await Contents.open(session);
  const spec = existing(await contents.spec(key));
  await contents.record({ action: "sign", keys: [key], detail: { bytes: message.length } });
  using value = await contents.read(spec);
  return hmacSha256(value, message).toHex();
}

/** Resolves each name as a start would. With none, checks all that the place offers and unseen.toml requires. */
export async function checkSecrets(session: VaultSession, wanted: readonly NamedReference[]): Promise<CheckResult[]> {
  const contents = await Contents.open(session);
  const all =
    wanted.length > 0 ? [] : [...(await contents.all()).map(({ key }) => key), ...session.workspace.manifest.require];
  const names: readonly NamedReference[] = [...wanted, ...[...new Set(all)].map((name) => ({ name }))];
  await contents.record({ action: "check", keys: names.map(({ name }) => name) });
  const required = new Set(session.workspace.manifest.require);
  return Promise.all(names.map((each) => checkOne(contents, each, wanted.length > 0 || required.has(each.name))));
}

/** Reads them side by side, since a source may be slow. If any fails, none is left behind. */
export async function readAll(contents: Contents, specs: readonly SecretSpec[]): Promise<SecretMap> {
  const results = await Promise.allSettled(specs.map((spec) => contents.read(spec)));
  const values = new SecretMap();
  results.forEach((result, index) => {
    if (result.status === "fulfilled") values.set((specs[index] as SecretSpec).key, result.value);
  });
  const failure = results.find((result) => result.status === "rejected");
  if (!failure) return values;
  values[Symbol.dispose]();
  throw failure.reason;
}

async function checkOne(
  contents: Contents,
  { name, reference }: NamedReference,
  needed: boolean,
): Promise<CheckResult> {
  let source = "unknown";
  try {
    const spec = await contents.spec(name, reference);
    source = spec.origin.at === "source" ? spec.origin.reference.scheme : "secret";
    using value = await contents.read(spec);
    if (value.length === 0 && needed) throw new UnseenError("ERR_EMPTY_VALUE", `${name} is empty`);
    return { name, ok: true, source, bytes: value.length, warning: warningFor(spec, value) };
  } catch (error) {
    if (!(error instanceof UnseenError)) throw error;
    return { name, ok: false, source, bytes: 0, error: error.message, code: error.code, hint: error.hint };
  }
}

function warningFor({ origin, kind }: SecretSpec, value: SecretValue): string | undefined {
  if (origin.at === "source" && (origin.reference.scheme === "env" || referencedFile(origin.reference))) {
    return "not encrypted at rest";
  }
  const shown = kind === "secret" ? whyNotRedacted(value.expose()) : undefined;
  return shown && `will not be redacted: ${shown}`;
}
