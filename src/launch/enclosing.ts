/** The sandbox that this process is itself inside. There is no vault here, only the guest socket. */

import { askGuestSocket } from "../broker/guest-client.ts";
import type { GuestListing } from "../broker/guest-socket.ts";
import { UnseenError } from "../errors.ts";
import { childEnvironment } from "../runner/environment.ts";
import type { Command } from "../runner/types.ts";
import type { HostEnv } from "../vault/home.ts";
import type { Address } from "../vault/listing.ts";

export type GuestSecret = GuestListing["secrets"][number];

export interface Enclosing {
  readonly name: string;
  readonly socket: string;
}

export function enclosingSandbox(env: HostEnv): Enclosing | undefined {
  return env.UNSEEN_SANDBOX && env.UNSEEN_SOCK ? { name: env.UNSEEN_SANDBOX, socket: env.UNSEEN_SOCK } : undefined;
}

/** A sandbox has one environment, so asking for another fails. */
export async function listEnclosing({ socket }: Enclosing, environment?: string): Promise<GuestListing> {
  const listing = await askGuestSocket<GuestListing>(socket, "LIST");
  if (environment === undefined || environment === listing.environment) return listing;
  throw new UnseenError(
    "ERR_DENIED",
    `this sandbox has only the environment ${listing.environment}`,
    "the user can start another with unseen sandbox --env NAME",
  );
}

/** The broker swaps the template wherever it swaps the placeholder. */
export function placeholderFor({ key, placeholder }: GuestSecret): string {
  return placeholder ?? `{{secret:${key}}}`;
}

/**
 * What `unseen run` starts inside a sandbox, as it is called from a project's own scripts. The variables are there
 * already, so the command gets what the guest has, and no more.
 */
export async function commandInside(
  enclosing: Enclosing,
  user: { env: HostEnv; cwd: string },
  argv: readonly string[],
  flags: Partial<Address>,
): Promise<Command> {
  const listing = await listEnclosing(enclosing, flags.environment);
  for (const part of ["project", "folder"] as const) {
    if (flags[part] === undefined || flags[part] === listing[part]) continue;
    throw new UnseenError(
      "ERR_DENIED",
      `this sandbox has only the ${part} ${listing[part] || "/"}`,
      `leave --${part} out`,
    );
  }
  const env = childEnvironment(user.env, Object.keys(user.env), new Map());
  // In a monorepo, env is a shim that takes up the variables of the package in this folder.
  return { argv: user.env.UNSEEN_PACKAGE === undefined ? argv : ["env", "--", ...argv], env, cwd: user.cwd };
}
