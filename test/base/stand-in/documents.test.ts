import { expect, test } from "bun:test";
import { createPrivateKey, generateKeyPairSync, randomUUID } from "node:crypto";
import fc from "fast-check";
import { letters, random, standIn, survivors } from "./support.ts";

/** Each is kept as it is, but for the credential. */
const TEMPLATES = [
  "redis://:<>@localhost:6379/0",
  "rediss://default:<>@cache.example.com:6380",
  "amqp://worker:<>@[::1]:5672/%2F?heartbeat=30",
  "mongodb+srv://app:<>@a.example.com,b.example.com:27018/shop?retryWrites=true&w=majority&authSource=admin",
  "smtp://mail@example.com:<>@smtp.example.com:587",
  "postgresql+asyncpg://app:<>@db:5432/app_dev?sslmode=require&connection_limit=5",
  "postgres://app@db/app?host=/var/run/postgresql&password=<>",
  "postgres://postgres.abcdefghijklmnoprstu:<>@pooler.example.com:6543/postgres?pool_mode=session",
  "mysql://root:<>@localhost/shop?serverVersion=8.0.32&charset=utf8mb4",
  "libsql://shop.example.com?authToken=<>",
  "https://<>@git.example.com/team/repo.git",
  "https://<>@o4501.ingest.sentry.io/4507000000000001",
  "https://api.example.com/v1/forecast?format=2&api_key=<>",
  "nats://a:<>@one:4222,nats://a:<>@two:4222",
  "app:<>@tcp(127.0.0.1:3306)/shop?charset=utf8mb4&parseTime=True&loc=Local",
  "host=localhost port=5432 user=app password=<> dbname=shop sslmode=disable",
  "host=localhost password='<>' dbname=shop",
  "jdbc:postgresql://db:5432/shop?user=app&password=<>&ssl=true",
  "jdbc:sqlserver://db:1433;databaseName=shop;user=sa;password={<>};encrypt=true",
  "jdbc:oracle:thin:app/<>@//db:1521/shop",
  "Server=tcp:db.example.com,1433;Initial Catalog=shop;User ID=app;Password=<>;Encrypt=True;",
  "DefaultEndpointsProtocol=https;AccountName=files;AccountKey=<>;EndpointSuffix=core.windows.net",
  "Endpoint=sb://bus.servicebus.windows.net/;SharedAccessKeyName=RootManageSharedAccessKey;SharedAccessKey=<>",
  "cache.example.com:6380,password=<>,ssl=True,abortConnect=False",
  "mysql:host=db;dbname=shop;user=app;password=<>",
  '{"host":"db","port":5432,"username":"app","password":"<>","ssl":true}',
];

test.each(TEMPLATES)("%s loses only its credential, and shows no rotation", (template) => {
  const made = standIn(template.replaceAll("<>", letters(24)));
  expect(made.replace(/\b[a-z][A-Z]\d[A-Za-z\d]{21}\b/g, "<>")).toBe(template);
  expect(standIn(template.replaceAll("<>", letters(24)))).toBe(made);
});

test("no run of a password survives, whatever separators it holds unescaped", () => {
  const word = fc.stringMatching(/^(?:[jqz]{4,9}|[JQZ]{4,6}|7{4,5})$/);
  const mark = fc.constantFrom(..."@:/?#&;=, '\"{}%()\\");
  const password = fc
    .tuple(word, fc.array(fc.tuple(mark, word), { maxLength: 4 }))
    .map((parts) => parts.flat(2).join(""));
  const holds = (template, secret) => {
    // A token with a colon in the user's place is a name and a password.
    fc.pre(!(template.includes("//<>@") && secret.includes(":")));
    const value = template.replaceAll("<>", template.startsWith("{") ? JSON.stringify(secret).slice(1, -1) : secret);
    expect(value).toMatch(/[jqz7]{4}/i);
    expect(standIn(value)).not.toMatch(/[jqz]{4}|[JQZ]{4}|7777/);
  };
  fc.assert(fc.property(fc.constantFrom(...TEMPLATES), password, holds), { seed: 13, numRuns: 10_000 });
});

test("an Azure key still decodes to 64 bytes", () => {
  const made = standIn(`AccountName=files;AccountKey=${random(64, "base64")}`);
  expect(Buffer.from(made.split("AccountKey=")[1], "base64")).toHaveLength(64);
});

test("a JWT in a query is still a JWT", () => {
  const token = [{ alg: "EdDSA" }, { id: "bluebird" }].map((part) =>
    Buffer.from(JSON.stringify(part)).toString("base64url"),
  );
  const made = new URL(standIn(`libsql://db.example.com?authToken=${token.join(".")}.${letters(86)}`));
  expect(JSON.parse(Buffer.from(made.searchParams.get("authToken").split(".")[1], "base64url")).sub).toBe("stand-in");
});

test("a URL with no credential that can be found keeps only its scheme and host", () => {
  expect(standIn("https://hooks.example.com:8443/catch/bluebird?who=redbird#x")).toBe("https://hooks.example.com:8443");
  expect(standIn(`https://en${random(8, "hex")}.m.example.net/in`)).toMatch(/^https:\/\/\w{16}\.m\.example\.net$/);
  expect(standIn("https://bluebird.example.com/")).toMatch(/^https:\/\/\w{16}\.invalid$/);
});

test("beside a password, what could be a second credential goes too", () => {
  const secret = letters(24);
  for (const value of [
    `https://${secret}:x-oauth-basic@example.com/a`,
    `https://${secret}:${letters(24)}@example.com/1`,
    `https://app:hunter2@example.com/hook/${secret}`,
    `https://app:hunter2@example.com/?other=${secret}&${secret}=1&${secret}#${secret}`,
    `postgres://app:hunter2@db/shop?options=password%3D${secret}`,
    `Server=db;Extra=${secret};Password=hunter2`,
  ])
    expect(survivors(secret, standIn(value))).toEqual([]);
  expect(standIn("mysql://bluebird:bluebird@db/bluebird")).not.toContain("bluebird");
  expect(standIn("https://bluebird:x@example.com")).not.toContain("bluebird");
});

test("Slack's and Discord's webhooks keep the shape that their clients check", () => {
  const [slack, discord] = [`https://hooks.${"slack"}.com/services`, `https://${"discord"}.com/api/webhooks`];
  const secret = letters(24);
  const made = standIn(`${slack}/T01234ABCD/B01234ABCDE/${secret}`);
  expect(made.replace(slack, "")).toMatch(/^\/T[A-Z\d]{9}\/B[A-Z\d]{10}\/\w{24}$/);
  expect(survivors(`T01234ABCD/${secret}`, made)).toEqual([]);
  expect(standIn(`${discord}/${"12".repeat(9)}/${letters(68)}`).replace(discord, "")).toMatch(/^\/\d{18}\/\w{68}$/);
});

function serviceAccount() {
  const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  return {
    type: "service_account",
    project_id: "shop-4417",
    private_key_id: random(20, "hex"),
    private_key: privateKey.export({ type: "pkcs8", format: "pem" }),
    client_email: "firebase-adminsdk-x1y2z@shop-4417.iam.gserviceaccount.com",
    client_id: "104417000000000000001",
    auth_uri: "https://accounts.google.com/o/oauth2/auth",
    token_uri: "https://oauth2.googleapis.com/token",
    auth_provider_x509_cert_url: "https://www.googleapis.com/oauth2/v1/certs",
    client_x509_cert_url: "https://www.googleapis.com/robot/v1/metadata/x509/app%40shop-4417.iam.gserviceaccount.com",
    universe_domain: "googleapis.com",
  };
}

test("a service account keeps all but its key and the key's id, also in base64", () => {
  const account = serviceAccount();
  const text = JSON.stringify(account, null, 2);
  const made = JSON.parse(standIn(text));
  expect(Object.keys(made).filter((name) => made[name] !== account[name])).toEqual(["private_key_id", "private_key"]);
  expect(Object.keys(made)).toEqual(Object.keys(account));
  expect(createPrivateKey(made.private_key).asymmetricKeyDetails.modulusLength).toBe(2048);
  expect(standIn(JSON.stringify(serviceAccount(), null, 2))).toBe(standIn(text));
  for (const encoded of [btoa(text), btoa(text).replace(/.{76}/g, "$&\n")])
    expect(atob(standIn(encoded))).toBe(standIn(text));
});

test("in JSON, a member that is not a known setting is replaced, and so is a token that serves as a name", () => {
  const secret = letters(24);
  for (const document of [
    { user: "bluebird" },
    { password: "hunter2", backup: "bluebird", nested: [{ pin: 4417 }] },
    { [secret]: "bluebird" },
    { token: "hunter2", url: "https://example.com/bluebird", dsn: "redis://:bluebird@db" },
    ["bluebird", 4417],
  ]) {
    const made = standIn(JSON.stringify(document));
    expect(made).not.toMatch(new RegExp(`bluebird|hunter2|4417|${secret}`));
    expect(Object.keys(JSON.parse(made))).toHaveLength(Object.keys(document).length);
  }
});

test("an Azure service principal keeps its generated ids", () => {
  const principal = { clientId: randomUUID(), clientSecret: letters(40), tenantId: randomUUID() };
  const made = JSON.parse(standIn(JSON.stringify(principal)));
  expect(Object.keys(made).filter((name) => made[name] !== principal[name])).toEqual(["clientSecret"]);
});
