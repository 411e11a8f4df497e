/** From a session and a request to what is stored, and back. */

import { existsSync } from "node:fs";
import { UnseenError } from "../../base/errors.ts";
import { parseNamedReference, type SandboxRequest } from "../../launch/request.ts";
import { startSession } from "../../launch/session.ts";
import type { Session } from "../../project/trust.ts";
import { findWorkspace, MANIFEST_NAME } from "../../project/workspace.ts";
import type { Recipe } from "./manifest.ts";
import type { Opener } from "./types.ts";

/** A surface's object may carry more than a request. The compiler keeps this list whole. */
const FIELDS: Record<keyof SandboxRequest, "names" | "other"> = {
  secretEnv: "names",
  secretFile: "names",
  secretOnDemand: "names",
  sign: "names",
  secretsEnvFile: "other",
  passEnv: "other",
  bind: "other",
  placeholderSecrets: "other",
  allow: "other",
  forward: "other",
  publish: "other",
  backend: "other",
  image: "other",
  upstreamCa: "other",
  connectTo: "other",
  readOnly: "other",
  offline: "other",
};

export function recipeFor({ workspace, user }: Session, given: SandboxRequest, program?: string): Recipe {
  const request = Object.fromEntries(Object.entries(given).filter(([field]) => Object.hasOwn(FIELDS, field)));
  const { address, root, file } = workspace;
  return { address, root, governed: file !== undefined, cwd: user.cwd, request, program };
}

/** Reads unseen.toml again and proves its trust. It must still be the file that governed the sandbox, or none. */
export async function sessionFor({ vault, user }: Opener, recipe: Recipe): Promise<Session> {
  const { root, governed, address, cwd } = recipe;
  const hint = "put it back, or make a new sandbox";
  if (!existsSync(root)) throw new UnseenError("ERR_NO_FOLDER", `the sandbox's project folder ${root} is gone`, hint);
  const workspace = await findWorkspace(vault.database, root, address);
  if (workspace.root !== root || (governed && !workspace.file)) {
    const change = governed ? `${root}/${MANIFEST_NAME} is gone` : `${root} is now part of ${workspace.root}`;
    throw new UnseenError("ERR_UNTRUSTED", `${change}, so the sandbox's rules would change`, hint);
  }
  return startSession(vault, workspace, { env: user.env, cwd, warn: (message) => user.warn(message) });
}

/** Drops the grants and bindings that were made for these secrets: they must not pass to the project's of that name. */
export function withoutSecrets(recipe: Recipe, keys: readonly string[]): Recipe {
  const request: Record<string, unknown> = { ...recipe.request };
  const gone = new Set(keys);
  for (const [field, texts] of Object.entries(recipe.request)) {
    if (FIELDS[field as keyof SandboxRequest] !== "names") continue;
    request[field] = (texts as string[]).filter((text) => {
      const { name, reference = `secret:${name}` } = parseNamedReference(text);
      if (!keys.some((key) => reference === `secret:${key}`)) return true;
      gone.add(name);
      return false;
    });
  }
  request.bind = recipe.request.bind?.filter((text) => !gone.has(text.slice(0, text.indexOf(":"))));
  return { ...recipe, request };
}
