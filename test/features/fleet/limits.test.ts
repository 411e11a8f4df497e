import { expect, test } from "bun:test";
import { once } from "node:events";
import { connect } from "node:net";
import { AuditWriter } from "../../../src/audit/writer.ts";
import { Journal, RequestCounts } from "../../../src/broker/journal.ts";
import { Scrubber } from "../../../src/broker/scrub/scrubber.ts";
import { NO_ACCESS } from "../../../src/features/fleet/served-place.ts";
import { ServedTenant } from "../../../src/features/fleet/served-tenant.ts";
import { SharedGate } from "../../../src/features/fleet/shared-gate.ts";

function activeTenant() {
  const record = { name: "worker", allow: [], deny: [], revoked_at: null, expires_at: null };
  const home = { log: new AuditWriter(async () => {}), counts: new RequestCounts() };
  return new ServedTenant(record, { policy: NO_ACCESS, scrubber: new Scrubber() }, home);
}

test("a tenant that asks too fast is refused after its burst, and is served again when it slows down", async () => {
  using tenant = activeTenant();
  let served = 0;
  expect(() => {
    for (; served < 1_000_000; served++) tenant.check();
  }).toThrow("500 requests a second");
  expect(served).toBeGreaterThanOrEqual(2000);
  await Bun.sleep(20);
  tenant.check();
});

test("a connection that no tenant claims is closed, and a tenant's is kept", async () => {
  using tenant = activeTenant();
  using gate = new SharedGate({
    find: (token) => (token === "/known" ? tenant : undefined),
    direct(connection, { url }, responder) {
      gate.identify(url, connection);
      responder.send({ status: 204, statusText: "", fields: [] });
    },
    strangers: new Journal({ counts: new RequestCounts() }, String),
    timeouts: { greeting: 1500 },
  });
  const port = await gate.listen({ address: "127.0.0.1", port: 0 });
  const ask = async (path, socket = connect(port, "127.0.0.1")) => {
    socket.write(`GET ${path} HTTP/1.1\r\nHost: broker\r\n\r\n`);
    await once(socket, "data");
    return socket;
  };
  const known = await ask("/known");
  await once(await ask("/stranger"), "close");
  expect((await ask("/known", known)).destroyed).toBe(false);
  known.destroy();
});
