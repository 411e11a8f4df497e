/** References to secrets in a wrapped server's settings, and the values that they stand for. */

import { SecretMap, SecretValue } from "../../base/crypto/secret-value.ts";
import { UnseenError } from "../../base/errors.ts";
import { isWithin } from "../../base/file-rules.ts";
import { utf8Text } from "../../base/text/decode.ts";
import { askGuestSocket } from "../../broker/guest/client.ts";
import { type Enclosing, enclosingSandbox, listEnclosing, placeholderFor } from "../../launch/enclosing.ts";
import { auditAndResolve, type Resolved, resolvedAs } from "../../launch/prepare.ts";
import { withSession } from "../../launch/session.ts";
import { DEFAULT_MANIFEST } from "../../project/manifest/manifest.ts";
import { planNamed } from "../../project/policy.ts";
import { findWorkspace, type Workspace, workspaceOf } from "../../project/workspace.ts";
import { vaultHome } from "../../vault/home.ts";
import { type Address, formatAddress, setCommand } from "../../vault/listing.ts";
import { Contents } from "../../vault/secrets/contents.ts";
import type { Surroundings } from "../../vault/session.ts";
import type { Queries } from "../../vault/store/database.ts";

/** `${secret:KEY}` and `{{secret:KEY}}` mean the same. The second is for clients that would expand the first. */
export type ReferenceSpelling = "dollar" | "braces";

const REFERENCE = /\$\{secret:([A-Za-z_][\w.-]*)\}|\{\{secret:([A-Za-z_][\w.-]*)\}\}/g;

interface ReferenceRequest {
  readonly keys: readonly string[];
  readonly flags: Partial<Address>;
  /** For the audit log. */
  readonly argv: readonly string[];
}

export function referenceTo(key: string, spelling: ReferenceSpelling): string {
  return spelling === "dollar" ? `\${secret:${key}}` : `{{secret:${key}}}`;
}

export function referencedKeys(texts: readonly string[]): string[] {
  const keys = texts.flatMap((text) => [...text.matchAll(REFERENCE)].map(([, dollar, braces]) => dollar ?? braces));
  return [...new Set(keys as string[])];
}

/** One pass, so a value that looks like a reference stays as it is. */
export function fillReferences(text: string, fill: (key: string, written: string) => string): string {
  return text.replace(REFERENCE, (written, dollar?: string, braces?: string) => fill(`${dollar ?? braces}`, written));
}

export async function resolveReferences(user: Surroundings, request: ReferenceRequest): Promise<Resolved> {
  if (request.keys.length === 0) return resolvedAs(new SecretMap());
  const enclosing = enclosingSandbox(user.env);
  return enclosing ? fromSandbox(enclosing, user, request) : fromVault(user, request);
}

export function filled(text: string, { values }: Resolved): string {
  return fillReferences(text, (key) => {
    const value = utf8Text((values.get(key) as SecretValue).expose());
    if (value !== undefined && !value.includes("\0")) return value;
    throw new UnseenError("ERR_INVALID_VALUE", `${key} is not text, so it cannot stand in a server's settings`);
  });
}

/** A client starts a user's servers in any folder, so with --project, only that project's own unseen.toml counts. */
export async function wrapWorkspace(queries: Queries, user: Surroundings, flags: Partial<Address>): Promise<Workspace> {
  if (flags.project === undefined) return findWorkspace(queries, user.cwd, flags);
  const found = await findWorkspace(queries, user.cwd, flags).catch(() => undefined);
  if (found?.manifest.project === flags.project) return found;
  // Programs below the root are not trusted as sources, and from HOME or / that would be all of them.
  const root = isWithin(user.env.HOME ?? "/", user.cwd) ? vaultHome(user.env) : user.cwd;
  return workspaceOf(root, DEFAULT_MANIFEST, flags);
}

export function missingReferences(keys: readonly string[], address: Address): UnseenError {
  return new UnseenError(
    "ERR_MISSING_SECRETS",
    `${keys.join(", ")} ${keys.length === 1 ? "is" : "are"} not set in ${formatAddress(address)}`,
    `store it: ${setCommand(`${keys[0]}`, address)}`,
  );
}

/** The server gets the names that it refers to and no others. The vault is closed again before it starts. */
function fromVault(user: Surroundings, { keys, flags, argv }: ReferenceRequest): Promise<Resolved> {
  return withSession({ user, workspace: (queries) => wrapWorkspace(queries, user, flags) }, {}, async (session) => {
    const contents = await Contents.open(session);
    const specs = await Promise.all(keys.map((key) => contents.spec(key)));
    const missing = specs.filter(({ origin }) => origin.at === "nowhere").map(({ key }) => key);
    if (missing.length > 0) throw missingReferences(missing, session.workspace.address);
    return await auditAndResolve({ contents, plan: planNamed(specs) }, { action: "mcp-wrap", argv });
  });
}

async function fromSandbox(
  enclosing: Enclosing,
  { env }: Surroundings,
  { keys, flags }: ReferenceRequest,
): Promise<Resolved> {
  const listing = await listEnclosing(enclosing);
  if (flags.project !== undefined && flags.project !== listing.project) {
    const message = `this sandbox has the secrets of ${listing.project}, and none of ${flags.project}`;
    throw new UnseenError("ERR_DENIED", message, "configure the server in the project's own file");
  }
  const values = new SecretMap();
  const real: string[] = [];
  for (const key of keys) {
    const secret = listing.secrets.find((each) => each.key === key);
    if (!secret) throw missingReferences([key], listing);
    // The client may have put the reference in the variable's place.
    const inherited = referencedKeys([env[key] ?? ""]).length > 0 ? undefined : env[key];
    if (secret.delivery === "placeholder") values.set(key, SecretValue.copy(placeholderFor(secret)));
    else if (["plain", "stand-in"].includes(secret.delivery) && inherited !== undefined)
      values.set(key, SecretValue.copy(inherited));
    else if (secret.delivery === "on-demand") {
      const { value } = await askGuestSocket<{ value: string }>(enclosing.socket, `GET ${key}`);
      values.set(key, SecretValue.adopt(Uint8Array.fromBase64(value)));
      real.push(key);
    } else {
      const hint = `bind it to its host (unseen bind ${key} HOST), or start the sandbox with --secret-on-demand ${key}`;
      throw new UnseenError("ERR_DENIED", `this sandbox has no placeholder for ${key}, and may not fetch it`, hint);
    }
  }
  return resolvedAs(values, real);
}
