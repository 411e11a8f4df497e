/** Starts a replica from the flags and service tokens of `serve --broker`. */

import { isIP } from "node:net";
import { UnseenError } from "../../base/errors.ts";
import { MAX_VALUE_BYTES } from "../../base/limits.ts";
import { type Context, usageError } from "../../kit/cli/command.ts";
import { inert } from "../../kit/cli/output.ts";
import { readBounded } from "../../os/files.ts";
import { harden } from "../../os/harden.ts";
import { tokensIn, unlockWithToken } from "../../vault/team/token-identity.ts";
import type { Vault } from "../../vault/vault.ts";
import { Replica } from "./replica.ts";
import { brokerRoutes } from "./routes.ts";
import { checkListening, type Listening } from "./shared-gate.ts";

export interface BrokerFlags {
  readonly listen?: string;
  readonly tlsCert?: string;
  readonly tlsKey?: string;
  readonly allowPrivate?: readonly string[];
  readonly connectTo?: readonly string[];
  readonly upstreamCa?: readonly string[];
}

/** It serves until the context is disposed. */
export async function startReplica(
  context: Context,
  flags: BrokerFlags,
  port: number,
): Promise<{ url: string; port: number }> {
  const listening = listeningOf(flags, port);
  checkListening(listening);
  const vaults = await openServiceVaults(context);
  // A state that comes back is news, so these warnings are not thinned out as the context's are.
  const user = { env: context.env, cwd: context.cwd, warn: (message: string) => context.out.warn(message) };
  const replica = context.stack.use(await Replica.start({ ...flags, user, vaults, listening, routes: brokerRoutes }));
  context.out.note(`Serving the tenants of ${inert(replica.projectNames.join(", "))}`);
  const host = isIP(listening.address) === 6 ? `[${listening.address}]` : listening.address;
  return { url: `${listening.tls ? "https" : "http"}://${host}:${replica.port}`, port: replica.port };
}

function listeningOf({ listen: address = "127.0.0.1", tlsCert, tlsKey }: BrokerFlags, port: number): Listening {
  if (isIP(address) === 0) throw usageError("--listen takes an IP address, such as 0.0.0.0", "the port goes in --port");
  if (tlsCert === undefined && tlsKey === undefined) return { address, port };
  if (tlsCert === undefined || tlsKey === undefined) throw usageError("--tls-cert and --tls-key go together");
  const read = (path: string) => readBounded(path, MAX_VALUE_BYTES).expose().toString();
  return { address, port, tls: { cert: read(tlsCert), key: read(tlsKey) } };
}

/** One vault for each of a replica's service tokens. A password would open more than it needs. */
async function openServiceVaults(context: Context): Promise<Vault[]> {
  harden();
  const tokens = tokensIn(context.env, "UNSEEN_TOKEN");
  if (tokens.length === 0) {
    const hint = "run unseen token create broker in each project, and put them in UNSEEN_TOKEN or UNSEEN_TOKEN_FILE";
    throw new UnseenError("ERR_TOKEN_INVALID", "a broker needs a service token for each project that it serves", hint);
  }
  const vaults: Vault[] = [];
  for (const [index, token] of tokens.entries()) {
    const vault = await unlockWithToken(context.database, token).catch((error: unknown) => {
      if (!(error instanceof UnseenError) || tokens.length === 1) throw error;
      throw new UnseenError(error.code, `token ${index + 1} of ${tokens.length}: ${error.message}`, error.hint);
    });
    vaults.push(context.stack.use(vault));
  }
  return vaults;
}
