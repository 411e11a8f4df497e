/** Each folder in fixtures/ is as the release of that name wrote it. Today's build must open it, and work with it. */
import { describe, expect, setDefaultTimeout, test } from "bun:test";
import { createHmac, X509Certificate } from "node:crypto";
import { once } from "node:events";
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { connect } from "node:tls";
import { finish } from "../support/cli.ts";
import { startPostgres } from "../support/postgres.ts";
import { ROOT, tool } from "../support/scratch.ts";
import { HOST, serving, startApi } from "./build.ts";
import { FIRST_VALUE, FIXTURES, LATER_VALUE, neutralUser, OWN_VALUE, VALUES } from "./stored.ts";

setDefaultTimeout(300_000);

/** The user whose vault and checkout are in this folder. */
function userFrom(folder: string, env = {}) {
  const user = neutralUser(ROOT, env);
  mkdirSync(user.vault, { recursive: true, mode: 0o700 });
  const vault = Bun.gunzipSync(readFileSync(join(folder, "unseen.db.gz")));
  writeFileSync(join(user.vault, "unseen.db"), vault, { mode: 0o600 });
  cpSync(join(folder, "unseen.toml"), join(user.folder, "unseen.toml"));
  for (const part of ["sandboxes", "snapshots"].filter((each) => existsSync(join(folder, each)))) {
    cpSync(join(folder, part), join(user.vault, part), { recursive: true, verbatimSymlinks: true });
  }
  return user;
}

function openLasting(release: string) {
  const user = userFrom(join(FIXTURES, release, "lasting"));
  return {
    user,
    inside: async (name, script) =>
      (await user.ok(["sandbox", "exec", name, "--no-redact", "--", "sh", "-ec", `cd; ${script}`])).stdout,
    [Symbol.asyncDispose]: () => Promise.all(["box", "copy"].map((name) => user.run(["sandbox", "stop", name]))),
  };
}

/** A new database that holds the dump, which the first command to use it migrates. */
async function openShared(release: string) {
  const folder = join(FIXTURES, release, "shared");
  const held = await Bun.file(join(folder, "held.json")).json();
  await using stack = new AsyncDisposableStack();
  const postgres = stack.use(await startPostgres());
  const { url: UNSEEN_STORE } = await postgres.createDatabase("store");
  await postgres.sql(`set role store; ${readFileSync(join(folder, "store.sql"), "utf8")}`, "store");
  const job = neutralUser(ROOT, { UNSEEN_STORE, UNSEEN_PASSWORD: undefined, UNSEEN_TOKEN: `unseen_${held.token}` });
  cpSync(join(folder, "unseen.toml"), join(job.folder, "unseen.toml"));
  return Object.assign(stack.move(), { held, job, postgres, member: userFrom(folder, { UNSEEN_STORE }) });
}

/** The certificate that the broker shows a tenant for HOST. */
async function certificateFrom(port: number, token: string): Promise<X509Certificate> {
  const headers = { "proxy-authorization": `Basic ${btoa(`unseen:${token}`)}` };
  const asking = request({ host: "127.0.0.1", port, method: "CONNECT", path: `${HOST}:443`, headers }).end();
  const [, socket] = await once(asking, "connect");
  // The caller checks the signature alone, since the stored CA expires after ten years.
  const tls = connect({ socket, servername: HOST, rejectUnauthorized: false });
  await once(tls, "secureConnect");
  const certificate = new X509Certificate(tls.getPeerCertificate().raw);
  tls.destroy();
  return certificate;
}

describe.concurrent.each(readdirSync(FIXTURES))("as %s wrote it", (release) => {
  test("a sandbox starts with its files, flags and own secret, and knows what it was once handed", async () => {
    await using lasting = openLasting(release);
    const { user, inside } = lasting;
    expect(await user.json(["sandbox", "start", "box"])).toMatchObject({ state: "running", own_secrets: ["OWN"] });
    const script = 'cat link; bin/tool; echo "$PORT $OWN"; cat "$UNSEEN_SECRETS_DIR/FILE_KEY"';
    expect(await inside("box", script)).toBe(`after\nthe tool ran\n3000 ${OWN_VALUE}\n${LATER_VALUE}`);

    await user.ok(["sandbox", "fork", "box", "copy"]);
    expect(await inside("copy", "cat note")).toBe("after\n");
    await inside("box", `echo "${VALUES.FILE_KEY}" > leak`);
    expect((await user.json(["sandbox", "snapshot", "box"])).error.code).toBe("ERR_SNAPSHOT_SECRET");
    expect(await user.json(["audit", "--verify"])).toMatchObject({ ok: true });
  });

  test("a snapshot is restored, and what comes of it is forked", async () => {
    await using lasting = openLasting(release);
    const { user, inside } = lasting;
    expect(await user.json(["sandbox", "list", "--snapshots"])).toMatchObject([
      { name: "ready", sandbox: "box", purge: { files: ["FILE_KEY"] } },
    ]);
    await user.ok(["sandbox", "restore", "ready", "box", "--replace"]);
    expect(await inside("box", 'cat link; bin/tool; echo "$OWN"')).toBe(`before\nthe tool ran\n${OWN_VALUE}\n`);
    await user.ok(["sandbox", "fork", "box", "copy"]);
    expect(await inside("copy", "cat link; bin/tool")).toBe("before\nthe tool ran\n");
  });

  test("a member reads, writes and rotates a shared store, whose audit chain verifies until it is edited", async () => {
    await using shared = await openShared(release);
    const { member, postgres } = shared;
    const reveal = async () => (await member.ok(["get", "API_KEY", "--reveal"])).stdout.trim();
    const { entries } = await member.json(["audit", "--verify"]);
    expect(entries).toBeGreaterThan(15);
    expect(await reveal()).toBe(VALUES.API_KEY);
    expect((await member.json(["team", "list"])).map(({ name }) => name).sort()).toEqual(["laptop", "owner"]);

    await member.ok(["restore", "API_KEY", "--version", "1"]);
    expect(await member.json(["team", "remove", "owner"])).toMatchObject({ rotated: true, damaged: [] });
    expect(await reveal()).toBe(FIRST_VALUE);
    expect((await member.json(["audit", "--verify"])).entries).toBeGreaterThan(entries);

    await postgres.sql("update unseen.audit set actor = 'another' where action = 'bind'", "store");
    expect((await member.json(["audit", "--verify"])).error.code).toBe("ERR_AUDIT_BROKEN");
  });

  test("a token opens a shared store with no vault, and a revoked one does not", async () => {
    await using shared = await openShared(release);
    const { job, held } = shared;
    const print = ["run", "--no-redact", "--", "sh", "-c", 'echo "$PORT $API_KEY"'];
    expect((await job.ok(print)).stdout).toBe(`3000 ${VALUES.API_KEY}\n`);
    const { error } = await job.json(print, { env: { UNSEEN_TOKEN: `unseen_${held.revoked}` } });
    expect(error.code).toBe("ERR_TOKEN_REVOKED");
  });

  test("a tenant is served with the token, placeholder and CA that it holds, and a revoked one is not", async () => {
    await using shared = await openShared(release);
    const { job, member, held } = shared;
    const [tenant, revoked] = [held.tenant, held.revokedTenant].map((tail) => `unseen_tenant_${tail}`);
    await using api = startApi();
    {
      await using broker = await serving(job, ["serve", "--broker", "--port", "0", ...api.flags]);
      const { url, port } = broker.announced;
      const statusFor = async (token) => {
        const proxy = ["-x", url, "-U", `unseen:${token}`, "-H", `Authorization: Bearer ${held.placeholder}`];
        const argv = [tool("curl"), "-qs", "-o", "/dev/null", "-w", "%{http_code}", ...proxy, `http://${HOST}/`];
        return (await finish(Bun.spawn(argv, { env: {}, stdout: "pipe", stderr: "pipe" }))).stdout;
      };
      expect([await statusFor(tenant), await statusFor(revoked)]).toEqual(["200", "403"]);
      expect(api.received).toEqual([`Bearer ${VALUES.API_KEY}`]);

      const headers = { authorization: `Bearer ${tenant}` };
      const { placeholders } = await (await fetch(`${url}/v1/tenant`, { headers })).json();
      expect(placeholders.API_KEY).toBe(held.placeholder);
      const signed = await fetch(`${url}/v1/sign/HOOK`, { method: "POST", headers, body: "a message" });
      expect((await signed.json()).signature).toBe(createHmac("sha256", VALUES.HOOK).update("a message").digest("hex"));
      expect((await certificateFrom(port, tenant)).verify(new X509Certificate(held.certificate).publicKey)).toBe(true);
    }
    expect(await member.json(["audit", "--verify"])).toMatchObject({ ok: true });
  });
});
