import { afterAll, beforeAll, expect, test } from "bun:test";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { User } from "../support/cli.ts";
import { postgresTool, startPostgres } from "../support/postgres.ts";
import { canary, until } from "../support/scratch.ts";

let postgres = null;
let shop = null;
let user = null;
const inside = (script, who = user) =>
  who.run(["sandbox", "-q", "--no-redact", "--", "sh", "-ec", `PATH=${postgresTool("")}:$PATH; ${script}`]);

beforeAll(async () => {
  postgres = await startPostgres();
  shop = await postgres.createDatabase("shop", { password: `${canary()}/@%` });
  user = await User.withVault();
  user.write(".env", `DATABASE_URL=${shop.url}?application_name=till&api_key=${canary()}\n`);
  await user.ok(["import", ".env", "--remove"]);
});
afterAll(() => postgres[Symbol.asyncDispose]());

test("an imported URL is bound, and psql works with one that holds nothing secret", async () => {
  expect(await user.json(["list"])).toMatchObject([{ key: "DATABASE_URL", hosts: [`127.0.0.1:${postgres.port}`] }]);
  const { stdout } = await inside(`echo "$DATABASE_URL"; psql -XAt "$DATABASE_URL" -c 'select current_user'; env`);
  const [url, who] = stdout.split("\n");
  expect(url).toMatch(/^postgres:\/\/shop:unseen\w+@127\.0\.0\.1:\d+\/shop\?application_name=till&sslmode=disable$/);
  expect(who).toBe("shop");
  expect(stdout).not.toContain("canary-");
  expect((await user.ok(["run", "--no-redact", "--", "env"])).stdout).toContain("canary-");

  const audit = await user.json(["audit"]);
  expect(audit.find(({ action }) => action === "use")).toMatchObject({ keys: ["DATABASE_URL"] });
  expect(audit.find(({ action }) => action === "request").detail).toMatchObject({ method: "POSTGRES", path: "/shop" });
  expect(JSON.stringify(audit)).not.toContain("canary-");
});

test("pgbench, COPY both ways and pg_dump work", async () => {
  const { stdout, stderr } = await inside(`pgbench -i -q "$DATABASE_URL"
    pgbench -n -c 4 -t 25 -M prepared "$DATABASE_URL"; pgbench -n -S -C -t 10 "$DATABASE_URL"
    pg_dump -t pgbench_accounts "$DATABASE_URL" | grep -c '^[0-9]'`);
  expect(stdout, stderr).toContain("processed: 100/100");
  expect(stdout).toContain("processed: 10/10");
  expect(stdout).toEndWith("\n100000\n");
});

test("Ctrl-C in psql cancels its query", async () => {
  const running = inside(`psql -X "$DATABASE_URL" -c 'select pg_sleep(50)' & 
    until [ "$(psql -XAt "$DATABASE_URL" -c "select count(*) from pg_stat_activity where wait_event = 'PgSleep'")" = 1 ]
    do sleep 0.05; done; kill -INT $!; wait`);
  expect((await running).stderr).toContain("canceling statement due to user request");
});

test("node-postgres pools and listens, and node-pg-migrate migrates", async () => {
  const filter = (path) => !/node_modules\/@(aws|smithy)/.test(path);
  cpSync(join(import.meta.dir, "node_modules"), join(user.folder, "node_modules"), { recursive: true, filter });
  cpSync(join(import.meta.dir, "clients/pool.cjs"), join(user.folder, "pool.cjs"));
  user.write("migrations/1700000000000_orders.sql", "create table orders (id int); insert into orders values (7);");
  const { stdout, stderr } = await inside("node node_modules/node-pg-migrate/bin/node-pg-migrate.js up; node pool.cjs");
  expect(JSON.parse(stdout.trim().split("\n").at(-1)), stderr).toEqual({ sum: 1225, heard: "hello", ownPid: true });
  expect(await postgres.sql("select id from orders", "shop")).toBe("7");
});

test("the password is scrubbed from rows, errors and COPY, and the rows stay whole", async () => {
  await postgres.sql(`create table notes as select '${shop.password}' as note; grant all on notes to shop`, "shop");
  const { stdout, stderr } = await inside(`psql -XAt "$DATABASE_URL" -c "select 'a', note, 'z' from notes" \
    -c 'select note::int from notes' -c 'copy notes to stdout' \
    -c "select repeat('x', 300000) || note || repeat('y', 300000), 'end' from notes"`);
  expect(stdout + stderr).not.toContain("canary-");
  const [row, copied, long] = stdout.split("\n");
  expect(copied).toHaveLength(shop.password.length);
  expect(row).toBe(`a|${copied}|z`);
  expect(stderr).toContain(copied);
  expect(long).toBe(`${"x".repeat(300000)}${copied}${"y".repeat(300000)}|end`);
});

test("a running sandbox follows a new password, and not a new host until that is bound", async () => {
  const till = await postgres.createDatabase("till");
  const own = await User.withVault({ DATABASE_URL: till.url });
  const script = `while read -r sql; do ${postgresTool("psql")} -XAt "$DATABASE_URL" -c "$sql" 2>&1 | tr '\n' ' '; echo; done`;
  const child = own.spawn(["sandbox", "-q", "--", "sh", "-c", script], { stdin: "pipe" });
  const lines = child.stdout.pipeThrough(new TextDecoderStream()).getReader();
  const ask = async (sql) => {
    child.stdin.write(`${sql}\n`);
    let line = "";
    while (!line.endsWith("\n")) line += (await lines.read()).value ?? "\n";
    return line.trim();
  };
  try {
    const sleeping = ask("select pg_sleep(50)");
    await until(() => postgres.sql("select 1 from pg_stat_activity where usename = 'till' and wait_event = 'PgSleep'"));
    const password = canary();
    await postgres.sql(`alter role till password '${password}'`);
    const url = postgres.urlFor("till", password, "till");
    await own.ok(["set", "DATABASE_URL"], { input: url });
    expect(await sleeping).toContain("unseen: DATABASE_URL has changed");
    expect(await ask("select 1")).toBe("1");

    const moved = await own.ok(["set", "DATABASE_URL"], { input: url.replace("127.0.0.1", "localhost") });
    expect(moved.stderr).toContain("unseen bind DATABASE_URL --postgres");
    await until(async () => (await ask("select 1")).includes("now names another host"));
    expect((await own.ok(["bind", "DATABASE_URL", "--postgres"])).stdout).toContain(`localhost:${postgres.port}`);
    await until(async () => (await ask("select 1")) === "1");
    await own.ok(["unbind", "DATABASE_URL"]);
    await until(async () => (await ask("select 1")).includes("no longer bound"));
  } finally {
    child.stdin.end();
    await child.exited;
  }
});

test("bind --postgres says what is wrong with a value or a flag, and quotes no value", async () => {
  const own = await User.withVault({
    NO_PASSWORD: "postgres://shop@db.test/shop",
    ODD: "postgres://u:hunter@two/x@db/d",
  });
  expect((await own.json(["list"])).flatMap(({ hosts }) => hosts)).toEqual([]);
  expect((await own.run(["bind", "NO_PASSWORD", "--postgres"])).stderr).toContain("holds no password");
  const odd = await own.run(["bind", "ODD", "--postgres"]);
  expect(odd.stderr).toContain("can be read two ways");
  expect(odd.stderr).not.toContain("hunter");
  for (const args of [["--postgres", "--method", "GET"], ["db.test", "--postgres"], ["a.test", "--region", "x"], []]) {
    expect((await own.run(["bind", "ODD", ...args])).status).toBe(2);
  }
});
