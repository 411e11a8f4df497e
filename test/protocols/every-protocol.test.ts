/** What the broker promises whatever the protocol. Each one in the registry goes through all of it. */
import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { KINDS, PROTOCOLS } from "../../src/protocols/kinds.ts";
import { secret, startGuest } from "../broker/harness.ts";
import { until } from "../support/scratch.ts";
import { HARNESSES } from "./harnesses.ts";

const ANSWER = "all is well";

test("every protocol in the registry has a harness", () => {
  expect(PROTOCOLS.map(({ kind }) => kind).sort()).toEqual(Object.keys(HARNESSES).sort());
});

describe.each(PROTOCOLS.map((protocol) => [protocol.kind, protocol]))("%s", (kind, protocol) => {
  let server = null;
  beforeAll(async () => {
    server = await HARNESSES[kind]();
  });
  afterAll(() => server[Symbol.asyncDispose]());

  /** A broker with the harness's secret, bound as `unseen bind` would. */
  async function start({ ask = false, ...options } = {}) {
    const [[key, value]] = Object.entries(server.values);
    const made = protocol.schema.make({ key, hosts: server.hosts ?? [], terms: server.terms ?? {}, ask });
    const bindings = typeof made === "function" ? made(Buffer.from(value)) : made;
    const credentials = Object.entries(server.values).map(([name, text]) => secret(name, bindings, text));
    const guest = await startGuest({ credentials }, { connectTo: [server.connectTo], ...options });
    const given = Object.fromEntries(
      credentials.map((each) => [each.key, guest.guestValues.get(each.key) ?? each.placeholder]),
    );
    const before = server.logins();
    return {
      ...guest,
      key,
      given,
      credentials,
      logins: () => server.logins() - before,
      rebind: (change) =>
        guest.update({ credentials: credentials.map((each) => ({ ...each, bindings: change(each.bindings) })) }),
      async call(what = "answered") {
        const { stdout, stderr } = await guest.run(server.client(what, given));
        return stdout + stderr;
      },
    };
  }

  test("a client that holds no secret is let in, and its use is on record with no value", async () => {
    await using scene = await start();
    expect(await scene.call()).toContain(ANSWER);
    expect(scene.logins()).toBe(1);
    expect(scene.firstUses).toContainEqual([scene.key, server.host]);
    expect(scene.records).toMatchObject([
      { host: server.host, status: 200, keys: expect.arrayContaining([scene.key]) },
    ]);
    expect(JSON.stringify([scene.given, scene.env, scene.records])).not.toContain(server.canary);
    expect(KINDS.describe(scene.credentials[0].bindings[0])).not.toContain(server.canary);
  });

  test("a use that cannot be recorded does not happen", async () => {
    let full = true;
    const record = async () => {
      if (full) throw new Error("the disk is full");
    };
    await using scene = await start({ audit: { record } });
    expect(await scene.call()).toContain("the audit log cannot be written");
    expect(scene.logins()).toBe(0);
    full = false;
    expect(await scene.call()).toContain(ANSWER);
  });

  test("the deny list wins over a binding, and the refusal is on record", async () => {
    await using scene = await start();
    scene.update({ credentials: scene.credentials, deny: [server.host] });
    expect(await scene.call()).not.toContain(ANSWER);
    expect([scene.refusals(), scene.logins(), scene.firstUses]).toEqual([["host_denied"], 0, []]);
  });

  test("a binding of a kind that a later version stored opens nothing", async () => {
    await using scene = await start();
    scene.rebind((bindings) => bindings.map((binding) => ({ ...binding, kind: "later" })));
    expect(await scene.call()).not.toContain(ANSWER);
    expect([scene.refusals().length, scene.logins()]).toEqual([1, 0]);
    scene.rebind((bindings) => bindings);
    expect(await scene.call()).toContain(ANSWER);
  });

  test("a binding that asks lets nothing go until the user says yes", async () => {
    const [answers, asked] = [[false, true], []];
    const approve = async (question) => {
      asked.push({ ...question, logins: scene.logins() });
      return answers.shift();
    };
    await using scene = await start({ ask: true, approve });
    expect(await scene.call()).toContain("did not approve");
    expect(await scene.call()).toContain(ANSWER);
    const question = { host: server.host, keys: expect.arrayContaining([scene.key]), logins: 0 };
    expect(asked).toMatchObject([question, question]);
    expect([scene.refusals(), scene.logins()]).toEqual([["not_approved"], 1]);
  });

  test("with nobody to ask, a binding that asks refuses", async () => {
    await using scene = await start({ ask: true });
    expect(await scene.call()).toContain("did not approve");
    expect(scene.logins()).toBe(0);
  });

  test("a client that gives up withdraws its question", async () => {
    const signals = [];
    await using scene = await start({ ask: true, approve: ({ signal }) => new Promise(() => signals.push(signal)) });
    const client = Bun.spawn(server.client("answered", scene.given), { env: scene.env });
    expect((await until(() => signals[0])).aborted).toBe(false);
    client.kill();
    await until(() => signals[0].aborted);
  });

  test("a yes that comes after an unbind opens nothing", async () => {
    const approve = async () => {
      scene.rebind(() => []);
      return true;
    };
    await using scene = await start({ ask: true, approve });
    expect(await scene.call()).not.toContain(ANSWER);
    expect([scene.refusals(), scene.logins()]).toEqual([["revoked"], 0]);
  });

  test("an unbind ends what is under way, and what comes after is refused", async () => {
    await using scene = await start();
    const hanging = scene.call("hangs");
    await until(() => scene.logins() === 1);
    scene.rebind(() => []);
    expect(await hanging).toContain("unseen: ");
    expect(scene.refusals()).toEqual(["revoked"]);
    expect(await scene.call()).not.toContain(ANSWER);
    expect([scene.refusals().length, scene.logins()]).toEqual([2, 1]);
  });

  test("a secret that the server sends back arrives as its placeholder", async () => {
    await using scene = await start();
    const output = await scene.call("echoed");
    expect(output).not.toContain(server.canary);
    expect(output).toContain(scene.credentials[0].placeholder.slice(0, server.canary.length));
  });
});
