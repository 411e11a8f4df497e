import { expect, test } from "bun:test";
import { createHash, generateKeyPairSync } from "node:crypto";
import fc from "fast-check";
import { classify, credentialShape, isCredentialName } from "../../src/base/values/classify.ts";
import { isFiller } from "../../src/base/values/filler.ts";
import { SEEDED } from "../vault/formats/support.ts";

const bytesOf = (seed, length) => createHash("shake256", { outputLength: length }).update(`${seed}`).digest();
const hex = (length) => bytesOf(length, length).toString("hex").slice(0, length);
const mixed = (length) => bytesOf(length, 200).toString("base64").replace(/\W/g, "").slice(0, length);
const UUID = hex(32).replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
const jwt = (claims) =>
  [{ alg: "HS256" }, claims, mixed(30)]
    .map((part) => Buffer.from(JSON.stringify(part)).toString("base64url"))
    .join(".");
const { publicKey, privateKey } = generateKeyPairSync("ed25519", {
  publicKeyEncoding: { type: "spki", format: "pem" },
  privateKeyEncoding: { type: "pkcs8", format: "pem" },
});

/** Assignments are set apart by a line break or by two spaces. */
const pairs = (text) =>
  text
    .trim()
    .split(/\s{2,}/)
    .map((pair) => pair.split(/=(.*)/).slice(0, 2));
const namesOf = (kind, list) => list.filter(([key, value]) => classify(key, value).kind === kind).map(([key]) => key);

const SETTINGS = pairs(`
  PORT=3000  NODE_ENV=production  logLevel=WARN  DEBUG=true  NOTE=  TZ=America/Argentina/Buenos_Aires  LANG=en_GB.UTF-8
  COMPANY_NAME=Acme  S3_BUCKET_REGION=eu-west-1  DB_USER=postgres  API_VERSION=2024-08-01-preview  CRON=*/5 * * * *
  MAIL_FROM=Acme <no-reply@example.com>  MAIL_FROM_NAME=\${APP_NAME}  VAPID_SUBJECT=mailto:ops@example.com  PLAN=Basic plan
  MODEL=claude-3-5-sonnet-20241022  MODEL=Qwen/Qwen2.5-Coder-32B-Instruct  MODEL=meta-llama/Meta-Llama-3-8B-Instruct
  MODEL=us.anthropic.claude-haiku-4-5-20251001-v1:0  LLM=ollama:llama3  MODEL=sentence-transformers/all-MiniLM-L6-v2
  EMAIL_BACKEND=django.core.mail.backends.smtp.EmailBackend  spring.jpa.dialect=org.hibernate.dialect.PostgreSQLDialect
  JAVA_OPTS=-Xms256m -Xmx2g -XX:+UseG1GC  APP_MODULE=main:app  GITHUB_SCOPE=user:email  KAFKA_BROKERS=k1:9092,k2:9092
  DATE_FORMAT=YYYY-MM-DD HH:mm:ss  THEME=#1A2B3C  LDAP_BIND_DN=cn=admin,dc=example,dc=com  PHONE=+15555550100
  ADMINS=["ops@example.com"]  CONTACT={"email":"ops@example.com"}
  MODEL=Qwen/Qwen3-235B-A22B-FP8  PHONE=+1XXXXXXXXXX  QUEUE=re_index_jobs  JWT_ALGORITHM=HS256`);

test("ordinary settings are plain", () => {
  expect(namesOf("secret", SETTINGS)).toEqual([]);
});

test("a fact about a credential is plain", () => {
  const facts = pairs(`
    JWT_EXPIRES_IN=15m  TOKEN_TTL=3600  refreshTokenExpiry=7 days  PASSWORD_MIN_LENGTH=8  AUTH_ENABLED=true  SMTP_AUTH=plain
    SESSION_COOKIE_NAME=sid  OAUTH_TOKEN_URL=https://id.example.com/oauth/token  CACHE_KEY_PREFIX=shop:  KEYCLOAK_REALM=shop
    MAX_TOKENS=4096  CORS_ALLOW_CREDENTIALS=true  PASSWORD_REQUIRE_DIGIT=false  API_KEY_HEADER=X-API-Key  BCRYPT_SALT=10
    SALT_ROUNDS=12  SECRET_NAME=prod/shop/db  SECRETS_BACKEND=vault  AUTH_PASSWORD_BROKER=users  RANDOM_SEED=42
    GOOGLE_APPLICATION_CREDENTIALS=./sa.json  GOOGLE_APPLICATION_CREDENTIALS=shop-adminsdk-${hex(12)}.json
    TLS_KEY_FILE=tls  SSL_KEY=certs/shop.key  DB_PASSWORD_FILE=/run/secrets/db  REDIS_PASSWORD=null  ROUTING_KEY=orders.new`);
  expect(namesOf("secret", facts)).toEqual([]);
});

test("an address with no login is plain", () => {
  const addresses = pairs(`
    REDIS_URL=redis://localhost:6379/0  DATABASE_URL=postgresql://app@db:5432/shop?sslmode=disable  DB_URL=file:./dev.db
    SUPABASE_URL=https://${mixed(20).toLowerCase()}.supabase.co  DB_HOST=shop.${hex(12)}.eu-west-1.rds.amazonaws.com
    AUTH_URL=http://auth:8080/v1  AUTH_ADDR=auth:50051  WEBHOOK_URL=http://localhost:3000/webhooks/stripe
    JDBC=jdbc:mysql://db:3306/shop?useSSL=false&allowPublicKeyRetrieval=true&serverTimezone=UTC  REPO=git@example.com:a/b.git
    LOGIN_URL=https://login.microsoftonline.com/${UUID}/v2.0  ORIGINS=http://localhost:3000,https://example.com`);
  expect(namesOf("secret", addresses)).toEqual([]);
});

test("identifiers and keys that are made to be published are plain", () => {
  const published = pairs(`
    STRIPE_KEY=pk_live_${mixed(40)}  SUPABASE_KEY=sb_publishable_${mixed(30)}  POSTHOG_KEY=phc_${mixed(43)}
    SUPABASE_KEY=${jwt({ role: "anon" })}  RECAPTCHA_SITE_KEY=${mixed(40)}  VAPID_PUBLIC_KEY=${mixed(87)}
    TWILIO_ACCOUNT_SID=AC${hex(32)}  GITHUB_CLIENT_ID=${hex(20)}  azure.tenantId=${UUID}  PRO_MONTHLY=price_${mixed(24)}
    GIT_SHA=${hex(40)}  COMMIT_HASH=${hex(40)}  TOKEN_ADDRESS=0x${hex(40)}  KMS_KEY_ID=${UUID}`);
  expect(namesOf("secret", [...published, ["JWT_KEY", publicKey]])).toEqual([]);
});

test("a weak, empty or filler value under a credential's name is secret", () => {
  const weak = pairs(`
    DB_PASSWORD=postgres  PIN=1234  SECRET=true  PGPASSWORD=  dbPass=1  apikey=no  API_KEY=your-api-key-here  KEY2=abc
    PASSPHRASE=correct horse battery staple  SECRET_KEY_BASE=abc  DB_PASSWORD_PROD=1  DB_PASSWORD_SOURCE=postgres
    JWT_SECRET=my.secret.key  NEO4J_AUTH=neo4j/graph  INVITE_CODE=friends  AWS_ACCESS_KEY_ID=minio  MAX_PASSWORD=1234
    TOKEN_TTL=hunter2  SESSION_STRING=abc  PASSWORD_MANAGER=manager  spring.datasource.password=shop  API_KEYS=one,two
    API_KEY=0x${hex(40)}  STRIPE_SECRET_KEY=pk_test_${mixed(24)}  API_KEY_ID=${hex(20)}  NEXT_PUBLIC_KEY=abc`);
  expect(namesOf("plain", weak)).toEqual([]);
});

const EVIDENT = [
  ...["ghp_", "sk_live_", "sk-", "sb_secret_", "whsec_"].map((prefix) => prefix + mixed(36)),
  ...[jwt({ role: "service_role" }), privateKey, publicKey + privateKey, JSON.stringify({ private_key: privateKey })],
  ...[
    "postgres://app:app@db/shop",
    "postgres://app:two words@db",
    "redis://:@pw@cache",
    "https://abc@o1.example.com/2",
  ],
  ...["app:pw@tcp(db:3306)/shop", "jdbc:oracle:thin:app/pw@db", "jdbc:mysql://db/shop?user=app&password=pw"],
  ...["Server=db;User Id=sa;Password=pw;", "host=db password=pw", "cache:6379,password=pw", "--requirepass pw"],
  ...["https://example.com/?api_key=abc", "https://hooks.slack.com/services/T0/B0/abc", '{"auth":{"token":"abc"}}'],
  ...["Authorization=Bearer x", "Authorization=Basic%20YTpi", "x-api-key=abc", "\u0001\uFFFD"],
  btoa(privateKey),
  "oak elm ash pine fir yew lime pear plum fig palm teak",
];

test.each(["FOO", "CLIENT_ID", "PUBLIC_KEY", "TOKEN_URL", "KEY_FILE"])("a key or a login is secret under %s", (key) => {
  expect(EVIDENT.filter((value) => classify(key, value).kind === "plain")).toEqual([]);
});

test("random text, a token in a path and a list of logins are secret under innocent names", () => {
  const hidden = pairs(`
    X=${hex(40)}  X=${UUID}  X=${mixed(12)}  X=qzvk wjxd hbtq fmzp  RPC_URL=https://rpc.example.com/v2/${mixed(21)}
    DEPLOY_HOOK=https://example.com/hook/a8kx2p  USERS=ann:one,bob:two  X=admin:admin  X=ann:hunter2  X=10.0.0.1:80:u:p
    ALERT_CHANNEL=https://chat.example.com/${mixed(26)}  SSH_ID_RSA=${mixed(90)}  CONNECT_SID=${mixed(32)}`);
  expect(namesOf("plain", hidden)).toEqual([]);
});

test("the value alone tells a credential from a setting", () => {
  expect([...EVIDENT, hex(40)].filter((value) => !credentialShape(value))).toEqual([]);
  expect(["postgres", "https://example.com", publicKey, `pk_test_${mixed(24)}`].filter(credentialShape)).toEqual([]);
});

test("the name alone tells a credential from a fact about one", () => {
  const names = ["API_KEY", "_authToken", "client-secret", "PGPASSWORD", "Authorization", "AWS_ACCESS_KEY_ID"];
  const others = ["TOKEN_TTL", "MAX_TOKENS", "KEY_FILE", "KEYCLOAK_REALM", "PUBLIC_KEY", "AUTHOR", "BYPASS", ""];
  expect([...names, ...others].filter(isCredentialName)).toEqual(names);
});

test("a framework's prefix gives client scope, but does not make a value plain", () => {
  for (const prefix of ["NEXT_PUBLIC_", "VITE_", "REACT_APP_", "EXPO_PUBLIC_", "PUBLIC_"]) {
    expect(classify(`${prefix}MAPS_KEY`, "abc")).toMatchObject({ kind: "secret", scope: "client" });
    expect(classify(`${prefix}TITLE`, "abc")).toMatchObject({ kind: "plain", scope: "client" });
  }
  expect(classify("INVITE_LIST", "abc").scope).toBe("shared");
  expect(classify("INVITE_TOKEN", "abc").scope).toBe("server");
});

const generatedKey = fc
  .tuple(fc.nat(), fc.integer({ min: 16, max: 64 }), fc.constantFrom("hex", "base64", "base64url"))
  .map(([seed, length, encoding]) => bytesOf(seed, length).toString(encoding));

test("a generated key is secret under any setting's name, alone or after its value, and no reason repeats it", () => {
  fc.assert(
    fc.property(fc.constantFrom(...SETTINGS), generatedKey, ([name, setting], key) => {
      for (const value of [key, `${setting} ${key}`]) {
        expect(classify(name, value).kind).toBe("secret");
        expect(classify(name, value).reason).not.toContain(key.slice(0, 6));
      }
    }),
    SEEDED,
  );
});

test.each(["a", "a ", "a:", "a.", "://", "1", "--a ", "eyJ", "-----BEGIN CERTIFICATE-----"])(
  "a login is found at the end of a megabyte of %p",
  (unit) => {
    expect(classify("NOTE", `${unit.repeat(2 ** 20 / unit.length)} password=pw`).kind).toBe("secret");
  },
);

test("a template's text is filler, and a weak password is not", () => {
  const filler = ["your-api-key-here", "yourApiKey", "YOUR_TOKEN", "changeme", "CHANGE_ME_123", "<token>", "[key]"];
  filler.push("sk-...", "xxxx", `sk-ant-${"x".repeat(40)}`, "TODO", "*****", "replace with a long string", "{{ key }}");
  expect([...filler, "", "postgres", "hunter2", "exchange", "there"].filter(isFiller)).toEqual(filler);
});

test("a generated key is never filler, whatever stands beside it", () => {
  const beside = fc.constantFrom("@", "sk-@", "your-@", "<@>", "@...", "@-xxxx", "changeme_@");
  fc.assert(
    fc.property(beside, generatedKey, (text, key) => !isFiller(text.replace("@", key))),
    SEEDED,
  );
});
