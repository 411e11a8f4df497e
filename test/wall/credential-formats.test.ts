import { expect, test } from "bun:test";
import { createPrivateKey, generateKeyPairSync, randomBytes } from "node:crypto";
import fc from "fast-check";
import { makeCopy } from "../../src/wall/credential-files/copy.ts";
import { examine } from "../../src/wall/credential-files/examine.ts";
import {
  DOTENV,
  fileType,
  isCandidateFolder,
  isCandidateName,
  POINTED_TO,
} from "../../src/wall/credential-files/names.ts";

const VALUE = `q7${randomBytes(15).toString("hex")}`;
const TOKEN = ["gh", "p_", "Zx9", randomBytes(18).toString("hex").slice(3)].join("");
const PAIR = generateKeyPairSync("ec", { namedCurve: "P-256" });
const KEY = PAIR.privateKey.export({ format: "pem", type: "pkcs8" });
const PUBLIC = PAIR.publicKey.export({ format: "pem", type: "spki" });

/** What a guest reads: the text itself, a copy, or nothing. */
function shown(name, content, { type = fileType(`/p/${name}`), maxBytes } = {}) {
  const verdict = examine(`/p/${name}`, Buffer.from(content), [type]);
  if (verdict === "clean") return content;
  return verdict === "blank" ? "" : (makeCopy({ ...verdict, seed: name, maxBytes })?.toString() ?? "");
}

/** In each, § stands for a credential. All else must stay as it is. */
const FILES = [
  [
    ".npmrc",
    "registry=https://npm.example.com/\n//npm.example.com/:_authToken=§\n//b.example/:_authToken=${NPM_TOKEN}\n",
  ],
  [".npmrc", 'always-auth=true\r\n; //old.example/:_password="§"\r\n_auth = §\r\n'],
  [".npmrc", "registry=https://npm.fury.io/§/acme/\n"],
  [".yarnrc", '"//npm.example.com/:_authToken" "§"\n'],
  [".yarnrc.yml", 'nodeLinker: pnp\nnpmScopes:\n  acme:\n    npmAuthToken: §\n    npmAuthIdent: "${IDENT:-}"\n'],
  ["bunfig.toml", '[install.scopes]\nacme = { token = "§", url = "https://npm.example.com/" }\n'],
  [".envrc", "use node\nexport PORT=3000 API_TOKEN=§ PATH=$PWD/bin:$PATH\nexport X='§' # old\n"],
  [".envrc", 'export A_TOKEN="$(pass show a)"\nexport DB="postgres://app:§@$HOST/shop"\n# export SECRET=§\n'],
  [".envrc", 'export API_KEY="${API_KEY:-§}"\n'],
  [".netrc", 'machine a.example login me password §\nmachine b.example\n  login you\n  password "§"\n'],
  [
    ".pypirc",
    "[distutils]\nindex-servers =\n  pypi\n[pypi]\nusername = __token__\npassword = §\n[b]\npassword:\n  §\n",
  ],
  ["pip.conf", "[global]\nindex-url = https://me:§@pypi.example.com/simple\ntimeout = 60\n"],
  [".git-credentials", "https://me:§@example.com\nhttps://§:x-oauth-basic@example.org\n"],
  [
    ".gitmodules",
    '[submodule "a"]\n\turl = https://§@example.com/a.git\n[submodule "b"]\n\turl = git@example.com:b.git\n',
  ],
  [".pgpass", "localhost:5432:*:app:§\n# db\\:1:*:*:old:§\n"],
  [".aws/credentials", "[default]\naws_secret_access_key = §\nregion = eu-west-1\n"],
  [".kube/config", "users:\n- name: me\n  user:\n    token: §\n- name: you\n  user: {username: a, password: §}\n"],
  [".docker/config.json", '{"auths":{"r.example":{"identitytoken":"§"}},"credsStore":"desktop"}'],
  [".m2/settings.xml", "<server><id>a</id><username>me</username><password>§</password></server>"],
  ["nuget.config", '<add key="Username" value="me" />\n<add key="ClearTextPassword" value="§" />\n'],
  ["auth.json", '{"github-oauth": {"github.com": "§"}}'],
  [
    "client_secret_1.json",
    '{"web":{"client_id":"1-a.apps.example.com","client_secret":"§","token_uri":"https://example.com/token"}}',
  ],
  [
    "prod.tfvars",
    'region = "eu-west-1"\ndb_password = "§"\napi_keys = {\n  "a" = "§"\n  b = "§"\n}\ntoken = <<EOT\n§\nEOT\n',
  ],
  [
    "secrets.yml",
    "production:\n  secret_key_base: |\n    §\n  tokens:\n    - §\n  host: a.example\n  password: <%= ENV['A'] %>\n",
  ],
  ["config/master.key", "§"],
  ["config/credentials/production.key", "§\n"],
  ["secrets/db.txt", "§\n"],
  [".terraform/terraform.tfstate", '{"backend": {"type": "s3", "config": {"bucket": "b", "secret_key": "§"}}}'],
];

test.each(FILES)("%s keeps all but its credentials", (name, template) => {
  const path = `/p/${name}`;
  const at = path.lastIndexOf("/");
  expect(isCandidateName(path.slice(at + 1)) || isCandidateFolder(path.slice(0, at))).toBe(true);
  const copy = shown(name, template.replaceAll("§", VALUE));
  expect(copy).not.toContain(VALUE);
  expect(copy).toMatch(new RegExp(`^${template.split("§").map(RegExp.escape).join("\\w{16,}")}$`));
});

test.each([
  [".npmrc", "registry=https://pkgs.example.com/3f2b8c1e-9d4a-4b6f-8e21-7c5d0a9b1e34/npm/\n_authToken=${NPM_TOKEN}\n"],
  [".npmrc", "_authToken=your-token-here\nsave-exact=true\nauth-type=legacy\n"],
  [".envrc", 'dotenv_if_exists\nexport API_KEY="$(op read op://a/b/c)"\nexport GOFLAGS=-mod=mod\nexport T=$OTHER\n'],
  ["gradle.properties", "org.gradle.jvmargs=-Xmx2g -Dfile.encoding=UTF-8\nkeyAlias=upload\n"],
  ["secrets.yaml", `password: ENC[AES256_GCM,data:${VALUE},type:str]\n`],
  ["gradle.properties", Buffer.from("# Gr\xf6\xdfe\nsize=2\n", "latin1")],
  ["public.pem", PUBLIC],
  ["public.der", PAIR.publicKey.export({ format: "der", type: "spki" })],
  ["docs.pem", "-----BEGIN PRIVATE KEY-----\n...\n-----END PRIVATE KEY-----\n"],
  ["talk.key", Buffer.from("PK\x03\x04\0\0")],
  [".ssh/known_hosts", `a.example ssh-ed25519 AAAA${randomBytes(48).toString("base64")}\n`],
  ["terraform.tfstate", '{"version": 4, "outputs": {}, "resources": []}'],
])("%s with no credential is left alone", (name, content) => {
  expect(shown(name, content)).toBe(content);
});

test("translations, examples and source files are no candidates", () => {
  const names = ["locales/de/auth.json", "secrets.example.yml", "src/secrets/index.ts", "id_rsa.pub", "config.json"];
  expect(names.filter((name) => fileType(`/p/${name}`))).toEqual([]);
});

test.each([
  ["terraform.tfstate", `{"resources": [{"instances": [{"attributes": {"result": "${VALUE}"}}]}]}`],
  ["gradle.properties", Buffer.from(`# Gr\xf6\xdfe\npassword=${VALUE}\n`, "latin1")],
  ["cut.pem", KEY.slice(0, 150)],
  ["key.der", PAIR.privateKey.export({ format: "der", type: "pkcs8" })],
  ["raw.key", Buffer.from([0xff, 0, 1, 2])],
  ["release.jks", Buffer.from("feedfeed00002b060104012a02110101", "hex")],
  [".npmrc", Buffer.from(`_authToken=${VALUE}`, "utf16le")],
  ["credentials.json", `{"a": {"password": "${VALUE}`],
  [".envrc", "a=".repeat(100_000)],
])("%s is blank where no copy can be trusted", (name, content) => {
  expect(shown(name, content)).toBe("");
});

test("a file that cannot be read is blank if its name marks it, and left alone if only a variable does", () => {
  expect(examine("/p/.npmrc", undefined, [fileType("/p/.npmrc")])).toBe("blank");
  expect(examine("/p/dev.db", undefined, [POINTED_TO])).toBe("clean");
});

test("a file that a variable names counts only if it holds a credential", () => {
  const harmless = {
    VERSION: "1.2.3\n",
    "app.log": `token=${VALUE}\n`,
    "dev.db": Buffer.from("SQLite\0"),
    run: `#!/bin/sh\n`,
  };
  for (const [name, content] of Object.entries(harmless))
    expect(shown(name, content, { type: POINTED_TO })).toBe(content);
  const secret = { "a.txt": VALUE, "app.yml": `password: ${VALUE}`, "b.bin": `{"refresh_token": "${VALUE}"}` };
  for (const [name, content] of Object.entries(secret))
    expect(shown(name, content, { type: POINTED_TO })).not.toContain(VALUE);
});

test("a private key gives way to another, however the file breaks its lines", () => {
  const indented = (text) => text.replace(/^/gm, "  ");
  const keys = [
    shown("both.pem", PUBLIC + KEY).replace(PUBLIC, ""),
    shown("dos.pem", KEY.replaceAll("\n", "\r\n")),
    JSON.parse(shown("service-account.json", JSON.stringify({ private_key: KEY }))).private_key,
    Bun.YAML.parse(shown("secrets.yml", `key: |\n${indented(KEY)}`)).key,
    atob(Bun.YAML.parse(shown("kubeconfig", `client-key-data: ${btoa(KEY)}\n`))["client-key-data"]),
  ];
  for (const key of keys) {
    expect(createPrivateKey(key).asymmetricKeyDetails).toEqual({ namedCurve: "prime256v1" });
    expect(createPrivateKey(key).equals(PAIR.privateKey)).toBe(false);
  }
});

test("Docker's login still decodes to a user and a password", () => {
  const copy = shown(".docker/config.json", JSON.stringify({ auths: { a: { auth: btoa(`me:${VALUE}`) } } }));
  expect(atob(JSON.parse(copy).auths.a.auth)).toMatch(/^user:\w+$/);
  expect(atob(JSON.parse(copy).auths.a.auth)).not.toContain(VALUE);
});

test("a dotenv file keeps its test dummies, and loses a token even in a comment", () => {
  const dummies = `SESSION_SECRET=test-secret\nSTRIPE_KEY=sk_test_123\nAPI_KEY=dummy\nJWT_SECRET="not so secret"
DATABASE_URL=postgres://postgres:postgres@localhost/shop_test\nDB_PASSWORD=password\nCOMPANY=Acme Ltd\n`;
  expect(shown(".env.test", dummies, { type: DOTENV })).toBe(dummies);
  const copy = shown(".env.test", `${dummies}# was ${TOKEN}\nSMTP_PASSWORD=blue horse 42\nX=test-${VALUE}\n`, {
    type: DOTENV,
  });
  expect(copy).toStartWith(dummies);
  for (const value of [TOKEN, "horse", VALUE]) expect(copy).not.toContain(value);
});

test("a copy that must fit a size shortens its stand-ins, then drops their lines, then gives up", () => {
  const [settings, login] = ["registry=https://npm.example.com/\n", "_authToken=hunter2\n"];
  const within = (maxBytes) => shown(".npmrc", settings + login, { maxBytes });
  expect(within(settings.length + login.length)).toMatch(/\n_authToken=(?!hunter2)\w{7}\n$/);
  expect(within(settings.length)).toBe(settings);
  expect(within(settings.length - 1)).toBe("");
});

test("no line around a credential, and no way to quote it, lets it through", () => {
  const noise = fc.string({ unit: fc.constantFrom(..."ab =:\"'\\#[]{}|$<>-\n"), maxLength: 30 });
  const names = fc.constantFrom(".npmrc", ".envrc", ".pypirc", "a.tfvars", "secrets.yml");
  const forms = fc.constantFrom(
    "password=§",
    'password="§"',
    "password='a §'",
    'password="a"§',
    "# password=§",
    'password="a\\"§"',
    'password="""§"""',
  );
  const holds = (name, before, form, after) =>
    !shown(name, `${before}\n${form.replace("§", VALUE)}\n${after}`).includes(VALUE);
  fc.assert(fc.property(names, noise, forms, noise, holds), { seed: 13, numRuns: 2000 });
});
