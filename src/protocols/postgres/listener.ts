import { once } from "node:events";
import { createServer } from "node:net";
import { MAX_CONNECTIONS } from "../../broker/limits.ts";
import type { ProtocolSite, Service } from "../protocol.ts";
import type { Ticket } from "./admission.ts";
import { usablePostgresUrl } from "./binding.ts";
import { Connection, type Shared } from "./connection.ts";
import { guestUrl } from "./url.ts";

/** One port serves every URL: the throw-away password says which is meant. */
export async function servePostgres(site: ProtocolSite): Promise<Service> {
  const { fd, port } = await site.listen();
  const guestValues = new Map<string, string>();
  const tickets = site.tenant.rules.grantsOf("postgres").map(({ credential }): Ticket => {
    const { key, value, placeholder: password } = credential;
    const url = usablePostgresUrl(key, value.expose());
    // A value that cannot be used still leads here, where the client is told why.
    guestValues.set(
      key,
      url ? guestUrl(url, password, port) : `postgres://unseen:${password}@127.0.0.1:${port}/unseen`,
    );
    return { key, password, told: url && { user: url.user, database: url.database } };
  });
  const shared: Shared = { ...site, tickets, cancellers: new Map() };
  const server = createServer({ noDelay: true, allowHalfOpen: true }, (guest) => new Connection(shared, guest).start());
  server.maxConnections = MAX_CONNECTIONS;
  await once(server.listen({ fd, backlog: MAX_CONNECTIONS }), "listening");
  // One connection that cannot be accepted must not end the others.
  server.on("error", () => {});
  return { guestValues, [Symbol.dispose]: () => void server.close() };
}
