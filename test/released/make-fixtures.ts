/**
 * Has a built checkout write a new folder of fixtures/. One that exists is never made again.
 *
 *     sh bin/bun test/released/make-fixtures.ts CHECKOUT NAME
 */
import { cpSync, existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { finish, type User } from "../support/cli.ts";
import { postgresTool, startPostgres } from "../support/postgres.ts";
import { removeScratch, scratch } from "../support/scratch.ts";
import { HOST, serving } from "./build.ts";
import { FIRST_VALUE, FIXTURES, LATER_VALUE, neutralUser, OWN_VALUE, VALUES } from "./stored.ts";

const CENTURY_MS = 100 * 365 * 86_400_000;

const [checkout, name] = process.argv.slice(2);
if (!name || existsSync(join(FIXTURES, name))) {
  console.error("usage: make-fixtures.ts CHECKOUT NAME, where fixtures/NAME does not exist");
  process.exit(2);
}
const root = resolve(checkout);

try {
  const made = scratch();
  await makeLasting(join(made, "lasting"));
  await makeShared(join(made, "shared"));
  cpSync(made, join(FIXTURES, name), { recursive: true, verbatimSymlinks: true });
} finally {
  removeScratch();
}

async function makeLasting(folder: string) {
  const user = await owner();
  const flags = ["--own", "OWN", "--secret-env", "OWN", "--secret-file", "FILE_KEY", "--allow", "docs.example.test"];
  const inside = (script) => user.ok(["sandbox", "exec", "box", "--", "sh", "-ec", `cd; ${script}`]);
  await user.ok(["sandbox", "create", "box", ...flags], { input: OWN_VALUE });
  try {
    await inside(
      "mkdir bin; echo 'echo the tool ran' > bin/tool; chmod +x bin/tool; echo before > note; ln -s note link",
    );
    await user.ok(["sandbox", "snapshot", "box", "ready"]);
    await inside("echo after > note");
  } finally {
    await user.ok(["sandbox", "stop", "box"]);
  }
  // From here on, only the sandbox's record of what it was handed has the old value.
  await user.ok(["set", "FILE_KEY"], { input: LATER_VALUE });
  keep(user, folder);
  const filter = (path) => !path.endsWith(".sock");
  for (const part of ["sandboxes", "snapshots"]) {
    cpSync(join(user.vault, part), join(folder, part), { recursive: true, verbatimSymlinks: true, filter });
  }
}

/** The member who is kept joined later, and the key has been rotated since, so the roster has a history. */
async function makeShared(folder: string) {
  await using postgres = await startPostgres();
  const { url: UNSEEN_STORE } = await postgres.createDatabase("store");
  const [founder, member] = [await owner({ UNSEEN_STORE }), neutralUser(root, { UNSEEN_STORE, USER: "laptop" })];
  await member.ok(["init"]);
  const { fingerprint } = await member.json(["team", "join"]);
  const { roster } = await founder.json(["team", "add", "laptop", "--fingerprint", fingerprint]);
  await member.ok(["team", "join", "--fingerprint", roster]);
  await member.ok(["trust"]);

  const revoked = await lastingToken(founder, "old");
  const token = await lastingToken(founder, "ci");
  const [{ token: tenant }] = await founder.json(["tenant", "create", "worker", "--sign", "HOOK"]);
  const [{ token: revokedTenant }] = await founder.json(["tenant", "create", "retired"]);
  await founder.ok(["tenant", "revoke", "retired"]);
  await founder.ok(["token", "revoke", "old"]);
  await member.ok(["get", "API_KEY", "--reveal"]);
  const { certificate, placeholders } = await briefing(founder, token, tenant);

  const flags = ["--schema=unseen", "--no-owner", "--no-privileges", "--column-inserts", UNSEEN_STORE];
  const dump = await finish(Bun.spawn([postgresTool("pg_dump"), ...flags], { stdout: "pipe", stderr: "pipe" }));
  if (dump.status !== 0) throw new Error(dump.stderr);
  keep(member, folder);
  // Comments, settings and psql's own commands differ between versions of PostgreSQL.
  writeFileSync(join(folder, "store.sql"), dump.stdout.replace(/^(--|-- .*|SET .*|\\(un)?restrict .*|)\n/gm, ""));
  // Without their prefixes, so that no scanner takes them for real.
  const tails = Object.entries({ token, revoked, tenant, revokedTenant }).map(([key, text]) => [key, text.slice(-64)]);
  const held = { ...Object.fromEntries(tails), certificate, placeholder: placeholders.API_KEY };
  writeFileSync(join(folder, "held.json"), `${JSON.stringify(held, null, 2)}\n`);
}

async function owner(env = {}): Promise<User> {
  const user = neutralUser(root, env);
  await user.ok(["init"]);
  await user.ok(["set", "API_KEY"], { input: FIRST_VALUE });
  for (const [key, input] of Object.entries(VALUES)) {
    await user.ok(["set", key, ...(key === "HOOK" ? ["--sign-only"] : [])], { input });
  }
  await user.ok(["set", "PORT", "--plain"], { input: "3000" });
  await user.ok(["bind", "API_KEY", HOST, `http://${HOST}`]);
  return user;
}

/** A token lasts a year at most, so this one command runs with its clock a century ahead. */
async function lastingToken(user: User, label: string): Promise<string> {
  const clock = join(scratch(), "clock.js");
  writeFileSync(clock, `const now = Date.now; Date.now = () => now() + ${CENTURY_MS};`);
  const argv = [process.execPath, "--preload", clock, join(root, "dist/unseen.js"), "token", "create", label];
  // Outside its own /tmp the user has no trusted file, so the project is named.
  const options = { cwd: scratch(), env: { ...user.env, HOME: user.home }, stdout: "pipe", stderr: "pipe" };
  const { status, stdout, stderr } = await finish(Bun.spawn([...argv, "--project", "shop"], options));
  if (status !== 0) throw new Error(stderr);
  return stdout.trim();
}

async function briefing(user: User, UNSEEN_TOKEN: string, UNSEEN_TENANT_TOKEN: string) {
  await using broker = await serving(user, ["serve", "--broker", "--port", "0"], { UNSEEN_TOKEN });
  return await user.json(["tenant", "env", broker.announced.url], { env: { UNSEEN_TENANT_TOKEN } });
}

/** A vault's file is mostly empty pages, so it is kept compressed. */
function keep(user: User, folder: string): void {
  if (existsSync(join(user.vault, "unseen.db-wal"))) throw new Error("the vault is still open");
  mkdirSync(folder);
  writeFileSync(join(folder, "unseen.db.gz"), Bun.gzipSync(readFileSync(join(user.vault, "unseen.db")), { level: 9 }));
  cpSync(join(user.folder, "unseen.toml"), join(folder, "unseen.toml"));
}
