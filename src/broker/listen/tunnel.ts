import type { Duplex } from "node:stream";
import type { Target } from "../../base/net/host.ts";
import { Refusal, toRefusal } from "../../base/net/refusal.ts";
import { hangUp, peek } from "../../os/peek.ts";
import type { Attempt } from "../journal.ts";
import type { Tenant, Watcher } from "../tenant.ts";
import { openingFor, TLS_ALERT } from "./client-hello.ts";

export interface Tunnel {
  readonly tenant: Tenant;
  readonly target: Target;
  readonly attempt: Attempt;
}

/** Joins a guest to an allowed host, untouched, until either hangs up or the policy changes. */
export function relay(guest: Duplex, upstream: Duplex, { tenant, target, attempt }: Tunnel): void {
  const stop = () => {
    tenant.watchers.delete(watcher);
    guest.destroy();
    upstream.destroy();
  };
  const watcher: Watcher = {
    stop,
    // A host that has become bound is cut too, so that the client connects again and is intercepted.
    review(rules) {
      if (rules.judge(target).kind === "allowed") return;
      tenant.journal.refused(attempt, new Refusal("revoked", "the tunnel was closed when the policy changed"));
      stop();
    },
  };
  tenant.watchers.add(watcher);
  // Each direction ends by itself. What is still queued for one side is sent even if the other is gone.
  upstream.allowHalfOpen = true;
  upstream.on("error", stop).on("close", () => (guest.writableEnded ? guest.end(stop) : stop()));
  guest.on("error", stop).on("close", () => (upstream.writableEnded ? upstream.end(stop) : stop()));
  // In some protocols the server speaks first, so only the guest's bytes wait for the look at its handshake.
  upstream.pipe(guest);
  peek(guest, openingFor(target)).then(
    (opening) => (opening ? guest.pipe(upstream) : upstream.end()),
    (error: unknown) => {
      tenant.journal.refused(attempt, toRefusal(error));
      upstream.unpipe();
      hangUp(guest, TLS_ALERT);
    },
  );
  watcher.review(tenant.rules);
}
