import { expect, test } from "bun:test";
import { AuditWriter, MAX_WAITING } from "../../src/audit/writer.ts";
import { UnseenError } from "../../src/base/errors.ts";
import { until } from "../support/scratch.ts";

/** A writer for two sandboxes, whose every write lasts until the test ends it. */
function scene() {
  const writes = [];
  const writer = new AuditWriter((events) => {
    const write = { ...Promise.withResolvers(), names: events.map(({ sandbox, action }) => `${sandbox}:${action}`) };
    writes.push(write);
    return write.promise;
  });
  const [a, b] = ["a", "b"].map((sandbox) => writer.sinkFor({ sandbox }));
  return { writer, a, b, write: (index) => until(() => writes[index]) };
}

test("all that comes during a write shares the next one, and each caller hears how its own went", async () => {
  const { writer, a, b, write } = scene();
  const first = a.record({ action: "1" }).catch((error) => error);
  await write(0);
  a.add({ action: "2" });
  const later = Promise.all([b.record({ action: "3" }), a.record({ action: "4" })]);
  (await write(0)).reject("lost");
  expect([await first, writer.failing, a.isBehind()]).toEqual(["lost", true, false]);
  expect((await write(1)).names).toEqual(["a:2", "b:3", "a:4"]);
  expect(Bun.peek.status(later)).toBe("pending");
  (await write(1)).resolve();
  await later;
  expect(writer.failing).toBe(false);
});

test("an added entry is tried again, in its order, and every sandbox is behind until it is written", async () => {
  const { writer, a, b, write } = scene();
  a.add({ action: "1" });
  await write(0);
  b.add({ action: "2" });
  (await write(0)).reject(new Error("disk full"));
  expect([(await write(1)).names, a.isBehind(), b.isBehind()]).toEqual([["a:1", "b:2"], true, true]);
  (await write(1)).resolve();
  await writer[Symbol.asyncDispose]();
  expect(a.isBehind()).toBe(false);
});

test("the end tries once more, and says how many entries are missing and why", async () => {
  const { writer, a, write } = scene();
  a.add({ action: "1" });
  a.add({ action: "2" });
  const ended = writer[Symbol.asyncDispose]().catch((error) => error);
  (await write(0)).reject(new UnseenError("ERR_SYSTEM", "disk full"));
  const message = "2 requests are missing from the audit log: disk full";
  expect(await ended).toMatchObject({ code: "ERR_AUDIT_WRITE", message });
});

test("a store that hangs cannot fill the memory, and what had no room is reported", async () => {
  const { writer, a, b, write } = scene();
  a.add({ action: "hangs" });
  await write(0);
  for (let count = 0; count < MAX_WAITING; count++) a.add({ action: "waits" });
  expect(a.isBehind()).toBe(false);
  b.add({ action: "lost" });
  expect(a.isBehind()).toBe(true);
  (await write(0)).resolve();
  expect((await write(1)).names).toHaveLength(MAX_WAITING);
  (await write(1)).resolve();
  await expect(writer[Symbol.asyncDispose]()).rejects.toThrow("1 requests are missing");
  expect([...writer.incomplete]).toEqual(["b"]);
});
