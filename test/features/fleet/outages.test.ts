import { afterAll, beforeAll, expect, test } from "bun:test";
import { startPostgres } from "../../support/postgres.ts";
import { canary, until } from "../../support/scratch.ts";
import { silenceable } from "../../support/silence.ts";
import { echo, startUpstream } from "../../support/upstream.ts";
import { Guest, project, startReplica } from "./support.ts";

const API_KEY = canary();
const stack = new AsyncDisposableStack();
let postgres, store, shop;

beforeAll(async () => {
  postgres = stack.use(await startPostgres());
  store = (await postgres.createDatabase("fleet")).url;
  shop = await project(store, "shop", { API_KEY });
}, 60_000);
afterAll(() => stack.disposeAsync());

const audited = async (action) =>
  (await postgres.sql(`select substr(sandbox, 8) from unseen.audit where action = '${action}'`, "fleet")).split("\n");

test("under load, a killed replica and a restarted store fail closed, heal, and leave no first use unaudited", async () => {
  using api = await startUpstream();
  const names = Array.from({ length: 60 }, (_, index) => `agent-${index}`);
  const waiting = await shop.json(["tenant", "create", ...names]);
  await using doomed = await startReplica(store, [shop.serviceToken], api.flags);
  await using survivor = await startReplica(store, [shop.serviceToken], api.flags);
  const { certificate } = await survivor.briefing(waiting[0].token);

  // New tenants come in each phase, so that there are first uses in all of them. The rest keep the load up.
  const answers = [];
  const agents = [];
  let running = true;
  const agent = async ({ name, token }, index) => {
    using first = new Guest(index % 2 ? doomed : survivor, token, certificate);
    using second = new Guest(survivor, token, certificate);
    const ask = async (guest) => ({ name, ...(await guest.get(`/${name}`)) });
    for (let round = 0; running && round < 2000; round++) {
      const answer = await ask(first);
      answers.push(answer.broken ? await ask(second) : answer);
      await Bun.sleep(50);
    }
  };
  const arrive = () => {
    const newcomers = waiting.splice(0, 12);
    agents.push(...newcomers.map(agent));
    return newcomers.map(({ name }) => name);
  };
  const allGet = (status, group, from = answers.length) =>
    until(
      () => group.every((name) => answers.slice(from).some((each) => each.name === name && each.status === status)),
      `${status}`,
    );
  await using load = new AsyncDisposableStack();
  load.defer(async () => {
    running = false;
    await Promise.all(agents);
  });

  const everyone = arrive();
  await allGet(200, everyone);
  everyone.push(...arrive());
  await until(() => answers.some(({ name }) => name === everyone.at(-1)));
  await doomed.stop("SIGKILL");
  await allGet(200, everyone);

  everyone.push(...arrive());
  await postgres.stop();
  await until(async () => (await survivor.health()) === "unavailable");
  await allGet(503, everyone);
  const [reached, during] = [api.requests.length, answers.length];
  everyone.push(...arrive());
  await allGet(503, everyone);
  expect(api.requests.length).toBe(reached);
  expect(new Set(answers.slice(during).map(({ refusal }) => refusal))).toEqual(new Set(["unavailable"]));
  expect((await survivor.call("/health")).status).toBe(503);

  await postgres.start();
  everyone.push(...arrive());
  await allGet(200, everyone);
  await until(async () => (await survivor.health()) === "ok");
  await load.disposeAsync();
  expect(await survivor.stop()).toBe(0);

  expect(new Set(api.requests.map(({ headers }) => headers.authorization))).toEqual(new Set([`Bearer ${API_KEY}`]));
  const users = new Set(api.requests.map(({ url }) => url.slice(1)));
  expect(users).toEqual(new Set(everyone));
  expect(new Set(await audited("use"))).toEqual(users);
  await shop.ok(["audit", "--verify"]);
  const log = await survivor.log;
  expect(log).toMatch(/tenants of shop are refused.*shop is served again/s);
  expect(log + JSON.stringify(answers)).not.toContain(API_KEY);
}, 120_000);

test("a first use that cannot be put on record does not happen, though the store can be read", async () => {
  using api = await startUpstream();
  await using replica = await startReplica(store, [shop.serviceToken], api.flags);
  using guest = await replica.guest(await shop.tenant("unrecorded"));
  await postgres.sql("alter table unseen.audit add constraint closed check (false) not valid", "fleet");
  expect([(await guest.get()).refusal, api.requests.length]).toEqual(["audit_failed", 0]);
  await until(async () => (await replica.health()) === "unavailable");
  await postgres.sql("alter table unseen.audit drop constraint closed", "fleet");
  await guest.until();
  expect(await audited("use")).toContain("unrecorded");
});

test("a store that goes silent, and closes nothing, ends what is under way and all that follows", async () => {
  using wire = await silenceable(store);
  using api = await startUpstream(
    (request, response, seen) => request.url === "/slow" || echo(request, response, seen),
  );
  await using replica = await startReplica(wire.url, [shop.serviceToken], api.flags);
  using guest = await replica.guest(await shop.tenant("patient"));
  const slow = guest.get("/slow");
  await until(() => api.requests.length === 1);
  wire.silence();
  expect((await slow).refusal).toBe("unavailable");
  expect([(await guest.get()).refusal, await replica.health(), api.requests.length]).toEqual([
    "unavailable",
    "unavailable",
    1,
  ]);
  wire.resume();
  await guest.until();
});

test("a replica that is told to stop finishes what is under way, and records every request", async () => {
  const release = Promise.withResolvers();
  using api = await startUpstream(async (request, response) =>
    response.end(request.url === "/last" ? await release.promise : ""),
  );
  await using replica = await startReplica(store, [shop.serviceToken], api.flags);
  using guest = await replica.guest(await shop.tenant("closing"));
  await Promise.all(Array.from({ length: 20 }, () => guest.get()));
  const last = guest.get("/last");
  await until(() => api.requests.length === 21);
  const stopped = replica.stop();
  await until(() =>
    replica.health().then(
      (status) => status === "stopping",
      () => true,
    ),
  );
  release.resolve("whole");
  expect([(await last).text, await stopped]).toEqual(["whole", 0]);
  expect((await audited("request")).filter((name) => name === "closing")).toHaveLength(21);
});
