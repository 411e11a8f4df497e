import { expect, test } from "bun:test";
import { once } from "node:events";
import { connect } from "node:net";
import { Journal, RequestCounts } from "../../../src/broker/journal.ts";
import { Scrubber } from "../../../src/broker/scrub/scrubber.ts";
import { RemoteTenant } from "../../../src/features/fleet/remote-tenant.ts";
import { SharedGate } from "../../../src/features/fleet/shared-gate.ts";

class Welcome extends RemoteTenant {
  constructor() {
    super({ counts: new RequestCounts() }, new Scrubber());
  }

  get obstacle() {
    return undefined;
  }
}

test("a tenant that asks too fast is refused after its burst, and is served again when it slows down", async () => {
  using tenant = new Welcome();
  let served = 0;
  expect(() => {
    for (; served < 1_000_000; served++) tenant.check();
  }).toThrow("500 requests a second");
  expect(served).toBeGreaterThanOrEqual(2000);
  await Bun.sleep(20);
  tenant.check();
});

test("a connection that no tenant claims is closed, and a tenant's is kept", async () => {
  using tenant = new Welcome();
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
