import { expect, test } from "bun:test";
import { UnseenError } from "../../src/base/errors.ts";
import { RpcClient, RpcServer } from "../../src/base/rpc.ts";

/** A client and a server over a transport in memory, whose handles are names. */
function connect(handlers, rules) {
  const [released, heads] = [[], []];
  const [up, down] = [new TransformStream(), new TransformStream()];
  const end = (incoming, outgoing) => {
    const [reader, writer] = [incoming.readable.getReader(), outgoing.writable.getWriter()];
    return {
      send({ head, body = [], handles = [] }) {
        heads.push(JSON.parse(JSON.stringify(head)));
        return writer.write({ head: heads.at(-1), body: Uint8Array.from(body), handles });
      },
      receive: async () => (await reader.read()).value,
      release: (handles) => released.push(...handles),
      [Symbol.dispose]: () => writer.close().catch(() => {}),
    };
  };
  const server = new RpcServer(end(up, down), rules);
  const served = server.serve(handlers);
  const ended = () => new UnseenError("ERR_ENDED", "it has ended");
  return { client: new RpcClient(end(down, up), { handles: { open: 1 }, ended }), server, served, released, heads };
}

test("messages have the shapes that a released daemon speaks", async () => {
  const { client, server, heads } = connect({ hold: () => ({ purged: [] }) });
  const exited = client.event("exited");
  await client.call("hold", {});
  await client.call("prove", { mac: "00" }).catch(() => {});
  server.announce("exited", { status: 3 });
  await exited;
  expect(heads).toEqual([
    { id: 1, kind: "hold" },
    { id: 1, result: { purged: [] } },
    { id: 2, kind: "prove", mac: "00" },
    { id: 2, error: { code: "ERR_USAGE", message: "there is no such call" } },
    { id: "exited", result: { status: 3 } },
  ]);
});

test("calls overlap, and each gets its own answer", async () => {
  const slow = Promise.withResolvers();
  const { client } = connect({ slow: () => slow.promise, double: ({ number }) => number * 2 });
  const first = client.call("slow", {});
  expect((await client.call("double", { number: 21 })).result).toBe(42);
  slow.resolve("late");
  expect((await first).result).toBe("late");
});

test("a call's body is wiped and its handles are released, and a failure passes none on", async () => {
  const bodies = [];
  const open = ({ name, fail }, { body, outgoing }) => {
    bodies.push(body);
    outgoing.push(name);
    if (fail) throw new UnseenError("ERR_NO", "no", "try again");
    return [...body];
  };
  const { client, served, released } = connect({ open });
  const answer = await client.call("open", { name: "first" }, { body: [7], handles: ["given"] });
  expect(answer).toEqual({ result: [7], handles: ["first"] });
  const failure = await client.call("open", { name: "second", fail: true }, { body: [7] }).catch((error) => error);
  expect(failure).toMatchObject({ code: "ERR_NO", message: "no", hint: "try again" });
  client[Symbol.dispose]();
  await served;
  expect(bodies.map(([byte]) => byte)).toEqual([0, 0]);
  expect(released).toEqual(["given", "first", "second"]);
});

test("an unforeseen error is not quoted, unless the server says so", async () => {
  const fail = () => Promise.reject(new Error("canary"));
  const told = (rules) => connect({ fail }, rules).client.call("fail", {});
  expect((await told().catch((error) => error)).message).toStartWith("internal error");
  expect((await told().catch((error) => error)).message).not.toContain("canary");
  expect((await told({ describe: (thrown) => thrown }).catch((error) => error)).message).toBe("canary");
});

test("only a handler of the protocol is called", async () => {
  const { client } = connect({});
  expect((await client.call("constructor", {}).catch((error) => error)).code).toBe("ERR_USAGE");
});

test.each([
  ["comes twice", (_, server) => server.announce("done", 1)],
  ["was forgotten", (client, server) => [client.event("late"), client.forget("late"), server.announce("late", 1)]],
])("an event that %s ends the connection, and every call with it", async (_, misbehave) => {
  const { client, server } = connect({ wait: () => new Promise(() => {}) });
  const done = client.event("done");
  server.announce("done", 1);
  expect(await done).toBe(1);
  const waiting = client.call("wait", {}).catch(({ code }) => code);
  misbehave(client, server);
  expect([await waiting, await client.call("wait", {}).catch(({ code }) => code)]).toEqual(["ERR_ENDED", "ERR_ENDED"]);
});
