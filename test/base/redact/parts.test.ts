import { expect, test } from "bun:test";
import { generateKeyPairSync } from "node:crypto";
import { whyNotRedacted } from "../../../src/base/redact/redactor.ts";
import { redactorOf } from "./support.ts";

const MASK = "[REDACTED:KEY]";
const { privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
const PEM = privateKey.export({ type: "pkcs8", format: "pem" });
const PEM_LINES = PEM.trim().split("\n").slice(1, -1);
const JWK = privateKey.export({ format: "jwk" });
const ACCOUNT = {
  type: "service_account",
  project_id: "shop-production-123456",
  private_key_id: "canary-key-id",
  private_key: PEM,
  client_email: "deploy@shop.example.com",
  token_uri: "https://oauth.example.com/token",
};

test.each([
  [
    "a database URL",
    "postgres://shopuser:p%40ss%2Fw0rd@db.example.com:5432/production",
    ["p%40ss%2Fw0rd", "p@ss/w0rd", btoa("p@ss/w0rd")],
    ["shopuser", "db.example.com", "postgres://", "5432", "production"],
  ],
  ["a URL with an unescaped @", "redis://:c@nary-91@cache.example.com", ["c@nary-91"], ["cache.example.com"]],
  ["a URL with an unescaped /", "amqp://app:can/ary+91@mq.example.com", ["can/ary+91"], ["mq.example.com"]],
  ["a URL with a port and an @ in its path", "https://example.com:8443/users/@someone", [], ["8443/users/"]],
  ["a URL whose password is a common word", "postgres://postgres:postgres@localhost/app", [], ["postgres"]],
  ["a URL whose user is a token", "https://canary0123456789ab@logs.example.com/7", ["canary0123456789ab"], []],
  ["a URL with an @ in its query", "mysql://app:canary-42@db.example.com?as=a@b", ["canary-42"], []],
  ["a MySQL address", "app:canary-42@tcp(db.example.com:3306)/shop", ["canary-42"], ["db.example.com"]],
  ["a webhook", "https://example.com/webhooks/Canary0123456789abcdefgh", ["Canary0123456789abcdefgh"], ["webhooks"]],
  ["a signed URL", "https://example.com/f?region=europe-west&sig=canary%2B77&v=1", ["canary+77"], ["europe-west"]],
  ["a connection string", "Server=db.example.com;Password=canary-42;Pooling=true", ["canary-42"], ["db.example.com"]],
  ["a header", "Bearer canary.4711.abc", ["canary.4711.abc"], ["Bearer"]],
  ["a user and password", "deploy-bot:canary-4711", ["canary-4711"], ["deploy-bot"]],
  [
    "a PEM key",
    PEM,
    [...PEM_LINES, PEM.trim().replaceAll("\n", " ")],
    ["-----BEGIN PRIVATE KEY-----", "-----END PRIVATE KEY-----"],
  ],
  ["a PEM key on one line", PEM.replaceAll("\n", "\\n"), PEM_LINES, ["-----BEGIN PRIVATE KEY-----"]],
  ["a file with CRLF", "one\r\ncanary-second-line\r\n", ["one\ncanary-second-line", "canary-second-line"], ["one"]],
  [
    "a JSON key file",
    JSON.stringify(ACCOUNT, null, 2),
    ["canary-key-id", PEM.trim(), JSON.stringify(PEM.trim()).slice(1, -1), ...PEM_LINES],
    ["{", '"type": "service_account",', ACCOUNT.project_id, ACCOUNT.client_email, ACCOUNT.token_uri],
  ],
  ["a JSON Web Key", JSON.stringify(JWK), [JWK.d], ["P-256"]],
  ["JSON with unknown names", '{"pay":"Canary0123456789abcdefgh","on":"enabled"}', ["Canary0123456789abcdefgh"], []],
  [
    "an INI file",
    "[default]\n# the build account\nregion = eu-central-1\naws_secret_access_key = canary/K7+x\n",
    ["canary/K7+x"],
    ["[default]", "# the build account", "region = eu-central-1"],
  ],
  ["YAML", 'apiVersion: example/v1\nuser:\n  token: "canary 99 x"\n', ["canary 99 x"], ["apiVersion: example/v1"]],
])("%s loses its secret parts and keeps the rest", (_, value, secret, harmless) => {
  using redactor = redactorOf({ KEY: value });
  expect(redactor.redactText(value)).toBe(MASK);
  for (const part of secret) expect(redactor.redactText(`<${part}>`)).toBe(`<${MASK}>`);
  for (const text of harmless) expect(redactor.redactText(`<${text}>`)).toBe(`<${text}>`);
});

test("a value that is also a part of another keeps its own name", () => {
  using redactor = redactorOf({ URL: "postgres://app:canary-42@db.example.com/app", PASSWORD: "canary-42" });
  expect(redactor.redactText(`canary-42 ${btoa("canary-42")}`)).toBe("[REDACTED:PASSWORD] [REDACTED:PASSWORD]");
});

test.each([
  ["", "it is shorter than 6 bytes"],
  ["true", "it is shorter than 6 bytes"],
  ["3000\r\n", "it is shorter than 6 bytes"],
  ["production", "it is a common word"],
  ["LocalHost\n", "it is a common word"],
  ["x7Kq2m", undefined],
  ["production-7", undefined],
])("the warning for %j agrees with what the redactor does", (value, reason) => {
  using redactor = redactorOf({ KEY: value });
  expect(whyNotRedacted(Buffer.from(value))).toBe(reason);
  expect(redactor.redactText(`value: ${value}`)).toBe(`value: ${reason ? value : MASK}`);
});
