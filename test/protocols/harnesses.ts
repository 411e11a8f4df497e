/**
 * For each protocol, a server of its own and a real client, for every-protocol.test.ts. `start()` gives:
 *
 * - `values`: the secrets by key, of which the first is bound with `hosts` and `terms`, and `canary`, which is in it
 * - `host`, and `connectTo` for the broker
 * - `client(what, given)`: a command that is `answered`, has the canary `echoed`, or `hangs`
 * - `logins()`: how often the server has been shown the secret
 */
import { postgresTool, startPostgres } from "../support/postgres.ts";
import { canary, tool } from "../support/scratch.ts";
import { startUpstream } from "../support/upstream.ts";
import { startAws } from "./fake-aws.ts";

async function http() {
  const token = canary();
  const api = await startUpstream((_request, response, { url, headers }) => {
    if (url !== "/hangs") response.end(url === "/echoed" ? headers.authorization : "all is well");
  });
  return {
    values: { API_KEY: token },
    canary: token,
    hosts: [api.host],
    host: api.host,
    connectTo: api.connectTo,
    client: (what, given) => [
      tool("curl"),
      "-sS",
      "-H",
      `Authorization: Bearer ${given.API_KEY}`,
      `${api.url}/${what}`,
    ],
    logins: () => api.requests.filter(({ headers }) => headers.authorization === `Bearer ${token}`).length,
    [Symbol.asyncDispose]: async () => api.close(),
  };
}

async function aws() {
  const account = { keyId: canary("AKIA"), secret: canary() };
  const s3 = await startAws("shop.s3.eu-west-1.amazonaws.com", account);
  s3.objects.set("/answered", "all is well").set("/echoed", account.secret);
  const signed = ["--aws-sigv4", "aws:amz:eu-west-1:s3", "-H", "x-amz-content-sha256: UNSIGNED-PAYLOAD"];
  return {
    values: { AWS_SECRET_ACCESS_KEY: account.secret, AWS_ACCESS_KEY_ID: account.keyId },
    canary: account.secret,
    terms: { services: ["s3"], regions: ["eu-west-1"] },
    host: s3.host,
    connectTo: s3.connectTo,
    client(what, given) {
      const user = `${given.AWS_ACCESS_KEY_ID}:${given.AWS_SECRET_ACCESS_KEY}`;
      return [tool("curl"), "-sS", ...signed, "-u", user, `${s3.url}/${what}`];
    },
    logins: () => s3.requests.filter(({ headers }) => headers.authorization?.includes(account.keyId)).length,
    [Symbol.asyncDispose]: async () => s3.close(),
  };
}

async function postgres() {
  const server = await startPostgres({ settings: { log_connections: "on" } });
  const { url, password } = await server.createDatabase("shop");
  const queries = { answered: "select 'all is' || ' well'", echoed: "table notes", hangs: "select pg_sleep(50)" };
  await server.sql(`create table notes as select '${password}'; grant all on notes to shop`, "shop");
  return {
    values: { DATABASE_URL: url.replace(/127.0.0.1:\d+/, "db.test") },
    canary: password,
    host: "db.test:5432",
    connectTo: `db.test:5432:127.0.0.1:${server.port}`,
    client: (what, given) => [postgresTool("psql"), "-XAtw", given.DATABASE_URL, "-c", queries[what]],
    logins: () => server.log.split("connection authorized: user=shop").length - 1,
    [Symbol.asyncDispose]: () => server[Symbol.asyncDispose](),
  };
}

export const HARNESSES = { http, aws, postgres };
