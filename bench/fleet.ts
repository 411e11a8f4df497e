/** One replica of the shared broker, with TLS, 1,000 tenants and a real PostgreSQL, all on loopback. Needs Linux. */
import { readFileSync } from "node:fs";
import { Guest, project, startReplica, tlsFlags } from "../test/features/fleet/support.ts";
import { startPostgres } from "../test/support/postgres.ts";
import { canary } from "../test/support/scratch.ts";
import { startUpstream } from "../test/support/upstream.ts";

const TENANTS = 1000;
const REPLY = "x".repeat(1000);
const MB = 1_000_000;

/** The CPU seconds that PostgreSQL's live processes have used. */
function storeSeconds(pids: string): number {
  const ticks = (pid: string) => readFileSync(`/proc/${pid}/stat`, "utf8").split(") ")[1].split(" ").slice(11, 13);
  return pids
    .split("\n")
    .flatMap(ticks)
    .reduce((sum, each) => sum + Number(each) / 100, 0);
}

async function inLanes(items, lanes: number, work): Promise<void> {
  const queue = items.values();
  const lane = async () => {
    for (const item of queue) await work(item);
  };
  await Promise.all(Array.from({ length: lanes }, lane));
}

async function served(answering): Promise<void> {
  const answer = await answering;
  if (answer.status !== 200) throw new Error(`a request failed: ${JSON.stringify(answer)}`);
}

export async function benchFleet(): Promise<string[]> {
  await using postgres = await startPostgres({ settings: { fsync: "on" } });
  const store = (await postgres.createDatabase("fleet")).url;
  using api = await startUpstream((_request, response) => response.end(REPLY));
  const shop = await project(store, "shop", { API_KEY: canary(), HOOK_KEY: canary() });
  const names = Array.from({ length: TENANTS }, (_, index) => `agent-${index}`);
  const tenants = await shop.json(["tenant", "create", ...names, "--sign", "HOOK_KEY"]);
  await using replica = await startReplica(store, [shop.serviceToken], [...api.flags, ...(await tlsFlags())]);
  const { certificate } = await replica.briefing(tenants[0].token);
  using stack = new DisposableStack();
  const guests = tenants.map(({ token }) => stack.use(new Guest(replica, token, certificate, api.ca.pem)));

  const rows: string[][] = [];
  const memory = async () => `${Math.round((await replica.metric("process_resident_memory_bytes")) / MB)} MB`;
  const usage = async () => [
    await replica.metric("process_cpu_seconds_total"),
    storeSeconds(
      await postgres.sql(
        "select pid from pg_stat_activity where pid <> pg_backend_pid() and (datname = 'fleet' or datname is null) and backend_type <> 'autovacuum worker'",
      ),
    ),
  ];
  const measure = async (what: string, count: number, unit: string, work): Promise<void> => {
    const [before, started] = [await usage(), performance.now()];
    await work();
    const rate = Math.round((count * 1000) / (performance.now() - started));
    const [own, stores] = (await usage()).map((after, at) => (((after - before[at]) * 1000) / count).toFixed(2));
    const pace = unit === "second" ? "" : `${rate}/s; `;
    rows.push([what, `${pace}CPU a ${unit}: replica ${own} ms, PostgreSQL ${stores} ms; ${await memory()}`]);
  };
  const auditSize = async () =>
    await postgres.sql("select pg_total_relation_size('unseen.audit') / count(*) from unseen.audit", "fleet");

  rows.push(["No guest connected", await memory()]);
  await measure("1,000 guests connect and make a first use, 100 at a time", TENANTS, "guest", () =>
    inLanes(guests, 100, (guest) => served(guest.get())),
  );
  await measure("1,000 guests idle", 5, "second", () => Bun.sleep(5000));
  const many = Array.from({ length: 20 }, () => guests).flat();
  await measure("Requests for 1 KB, 100 at a time", many.length, "request", () =>
    inLanes(many, 100, (guest) => served(guest.get())),
  );
  const latencies: number[] = [];
  await measure("Each guest, a request every 5 s", TENANTS * 3, "request", () =>
    inLanes([...guests.entries()], TENANTS, async ([index, guest]) => {
      await Bun.sleep(index * 5);
      for (let round = 0; round < 3; round++) {
        const started = performance.now();
        await served(guest.get());
        latencies.push(performance.now() - started);
        if (round < 2) await Bun.sleep(5000);
      }
    }),
  );
  const quantile = (share: number) => latencies.sort((a, b) => a - b)[Math.floor(latencies.length * share)].toFixed(1);
  rows.push(["Time of those requests, whole", `median ${quantile(0.5)} ms, p99 ${quantile(0.99)} ms`]);
  await measure("Signatures, 32 at a time", TENANTS * 3, "signature", () =>
    inLanes([...tenants, ...tenants, ...tenants], 32, ({ token }) =>
      served(replica.call("/v1/sign/HOOK_KEY", token, REPLY)),
    ),
  );
  rows.push(["An audit entry on disk", `${await auditSize()} bytes`]);

  const delays: number[] = [];
  for (const [index, name] of names.slice(0, 10).entries()) {
    await shop.ok(["tenant", "revoke", name]);
    const revoked = performance.now();
    await guests[index].until("revoked");
    delays.push(performance.now() - revoked);
  }
  rows.push(["From `tenant revoke` to `revoked`, worst of 10", `${Math.round(Math.max(...delays))} ms`]);
  await postgres.stop();
  await guests.at(-1).until("unavailable");
  await postgres.start();
  const back = performance.now();
  await guests.at(-1).until();
  rows.push(["From PostgreSQL's return to service", `${Math.round(performance.now() - back)} ms`]);
  return ["| Work | Result |", "|---|---|", ...rows.map((cells) => `| ${cells.join(" | ")} |`)];
}
