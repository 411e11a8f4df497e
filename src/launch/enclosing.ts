/** The sandbox that this process is itself inside. There is no vault here, only the guest socket. */

import { UnseenError } from "../base/errors.ts";
import { askGuestSocket } from "../broker/guest/client.ts";
import type { GuestListing } from "../broker/guest/socket.ts";
import type { HostEnvironment } from "../os/process/environment.ts";

export type GuestSecret = GuestListing["secrets"][number];

export interface Enclosing {
  readonly name: string;
  readonly socket: string;
}

export function enclosingSandbox(env: HostEnvironment): Enclosing | undefined {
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
