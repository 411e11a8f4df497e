import { beforeAll, expect, test } from "bun:test";
import { generateKeyPairSync } from "node:crypto";
import { appendFileSync, symlinkSync } from "node:fs";
import { join, relative } from "node:path";
import { seatbeltProfile } from "../../src/wall/backends/seatbelt-profile.ts";
import { findCredentialFiles } from "../../src/wall/credential-files/find.ts";
import { planView } from "../../src/wall/view/plan-view.ts";
import { canary } from "../support/scratch.ts";
import { buildImage, IMAGE } from "./image.ts";
import { inside, outside, put, read, repositoryUser, wallFor } from "./support.ts";

const KEY = generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ format: "pem", type: "pkcs8" });
const KEY_LINE = KEY.split("\n")[3];
const REGISTRY = "registry=https://npm.example.com/\n";
const searchFor = (...values) =>
  `grep -RlsF --exclude-dir=.git ${values.map((value) => `-e '${value}'`).join(" ")} . || true`;
const listed = (user, files) => files.map(({ path, shown }) => `${relative(user.folder, path)} ${shown}`).sort();

let engineEnv = {};
beforeAll(() => {
  engineEnv = buildImage();
}, 120_000);

function plant(user) {
  const value = canary();
  user.write("web/.npmrc", `${REGISTRY}//npm.example.com/:_authToken=${value.slice(0, -2)}\n`);
  user.write(".envrc", `export API_TOKEN=${value}\n`);
  user.write("a/b/c/d/tls.key", KEY);
  user.write(
    "shop-1234.json",
    JSON.stringify({ type: "service_account", project_id: "shop", private_key: KEY, password: value }),
  );
  user.write("infra/terraform.tfstate", `{"outputs": {"a": {"value": "${value}"}}}`);
  return {
    value: value.slice(0, -2),
    pointedTo: [user.write("data/login", `${value}\n`), join(user.folder, "missing")],
  };
}

const PLANTED = [
  ...[".envrc copy", "a/b/c/d/tls.key copy", "data/login copy", "infra/terraform.tfstate blank"],
  ...["shop-1234.json copy", "web/.npmrc copy"],
];

test.each(["bwrap", "container"])("%s shows copies with no credential, and names them", async (backend) => {
  const user = repositoryUser();
  Object.assign(user.env, engineEnv);
  const { value, pointedTo } = plant(user);
  await using wall = await wallFor(user, { backend, image: backend === "container" ? IMAGE : undefined, pointedTo });
  expect(await wall.ok(searchFor(value, KEY_LINE))).toBe("");
  expect(await wall.ok("cat web/.npmrc")).toStartWith(REGISTRY);
  expect(JSON.parse(await wall.ok("cat shop-1234.json")).project_id).toBe("shop");
  expect(listed(user, wall.credentialFiles)).toEqual(PLANTED);
  for (const attempt of ["echo > web/.npmrc", "rm .envrc", "mv a node_modules && test ! -e a"]) {
    expect((await wall.sh(attempt)).status).not.toBe(0);
  }
});

test("without a wall the same search finds each, and the list needs no wall", async () => {
  const user = repositoryUser();
  const { value, pointedTo } = plant(user);
  await using wall = await wallFor(user, { backend: "none", pointedTo });
  expect((await wall.ok(searchFor(value, KEY_LINE))).trim().split("\n")).toHaveLength(PLANTED.length);
  expect(wall.credentialFiles).toEqual([]);
  expect(listed(user, findCredentialFiles({ root: user.folder, pointedTo, hostEnv: user.env }))).toEqual(PLANTED);
});

test("a key's stand-in signs, and is the same at the next start but not in another project", async () => {
  const user = repositoryUser();
  user.write("tls.key", KEY);
  const sign = (seed) => inside(user, "openssl dgst -hex -sign tls.key app.txt", { standIns: { seed } });
  const first = await sign("one");
  expect(await sign("one")).toBe(first);
  expect(await sign("two")).not.toBe(first);
  expect(outside(user, "openssl dgst -hex -sign tls.key app.txt")).not.toBe(first);
});

const VERIFY = (key, half) =>
  `openssl dgst -sign ${key} app.txt | openssl dgst -verify ${half} -signature /dev/stdin app.txt || true`;
const certify = (key, subject) => `openssl req -x509 -key ${key} -subj /CN=${subject}`;
const SERVE = `const read = (name) => require("fs").readFileSync(name), cert = read("keys/tls.crt");
  const server = require("https").createServer({ key: read("keys/private.pem"), cert }, (_, reply) => reply.end("served"));
  server.listen(0, "127.0.0.1", () => require("https").get({ host: "127.0.0.1", port: server.address().port, ca: cert },
    (reply) => reply.on("data", (text) => { console.log(String(text)); process.exit(); })));`;

test.each(["untracked", "tracked"])("%s public halves match the stand-in, and git sees no change", async (state) => {
  const user = repositoryUser();
  user.write("keys/private.pem", KEY);
  user.write("serve.cjs", SERVE);
  outside(
    user,
    `openssl pkey -in keys/private.pem -pubout | tee keys/public.pem named.txt > keys/real.pem
    ${certify("keys/private.pem", "localhost")} | tee keys/tls.crt | cat keys/private.pem - > both.pem
    openssl genpkey -algorithm ed25519 | openssl pkey -pubout > keys/other.pem`,
  );
  if (state === "tracked") outside(user, "git add keys/public.pem keys/tls.crt named.txt; git commit -qm public");
  const status = outside(user, "git status --porcelain");
  const files = { read: ["keys/real.pem"] };
  await using wall = await wallFor(user, { files, pointedTo: [join(user.folder, "named.txt")] });
  for (const half of ["keys/public.pem", "named.txt"])
    expect(await wall.ok(VERIFY("keys/private.pem", half))).toBe("Verified OK\n");
  expect(await wall.ok(VERIFY("keys/private.pem", "keys/real.pem"))).not.toContain("OK");
  expect(await wall.ok("node serve.cjs")).toBe("served\n");
  expect(await wall.ok("openssl x509 -in both.pem -pubkey -noout")).toBe(
    await wall.ok("openssl pkey -in both.pem -pubout"),
  );
  expect(await wall.ok("cat keys/other.pem")).toBe(read(user.folder, "keys/other.pem"));
  expect(await wall.ok(`${searchFor(KEY_LINE)}; git diff; git status --porcelain -uno`)).toBe("");
  expect(wall.warnings.join()).not.toMatch(/git tracks|does not match/);
  expect(outside(user, "git status --porcelain")).toBe(status);
});

test("a tracked certificate that is shorter than its stand-in stays, and the user is told the way out", async () => {
  const user = repositoryUser();
  user.write("tls.key", KEY);
  outside(user, `${certify("tls.key", "a")} -config /dev/null > tls.crt; git add tls.crt; git commit -qm certificate`);
  await using wall = await wallFor(user);
  expect(await wall.ok("cat tls.crt; git diff")).toBe(read(user.folder, "tls.crt"));
  expect(wall.warnings).toContainEqual(expect.stringMatching(/^tls\.crt does not match .* git rm --cached/));
});

test.each([
  ["an untracked", "export API_KEY=§\n", ""],
  ["a quoted", "export PORT=1 API_KEY='§' # note\n", ""],
  ["a URL's", 'API_KEY="postgres://app:§@db/shop"; export API_KEY\n', ""],
  ["a tracked", 'export API_KEY="§"\n', "git add .; git commit -qm direnv"],
])("sourcing %s credential in .envrc keeps the variable's value, if it has one", async (_, line, after) => {
  const user = repositoryUser();
  const value = canary();
  user.write(".envrc", line.replace("§", value));
  outside(user, after);
  const source = (start) => `API_KEY=${start}; . ./.envrc; echo "$API_KEY"; git diff`;
  expect(outside(user, source("placeholder"))).toContain(value);
  await using wall = await wallFor(user);
  expect(await wall.ok(source("placeholder"))).toBe("placeholder\n");
  const standIn = await wall.ok(source(""));
  expect(standIn).toMatch(/^[^'"{}\s]{8,}\n$/);
  expect(standIn).not.toContain(value);
});

const ROUND = `git status --porcelain; git diff; echo more >> app.txt; git add -A .; git stash -qu; git stash pop -q
  git commit -qam work; git reset -q --hard; git status --porcelain; cat web/.npmrc`;

test.each([
  ["untracked", "", ""],
  ["tracked", "", "git add .; git commit -qm keys"],
  [
    "tracked and old",
    "",
    "find . -name .git -prune -o -exec touch -t 202001010000 {} +; git add .; git commit -qm keys",
  ],
  ["tracked without their token", `mkdir web; printf '${REGISTRY}' > web/.npmrc; git add .; git commit -qm npm`, ""],
])("git neither sees nor commits the copies of files that are %s", async (_, before, after) => {
  const user = repositoryUser();
  outside(user, before);
  const { pointedTo } = plant(user);
  outside(user, after);
  const status = outside(user, "git status --porcelain");
  await using wall = await wallFor(user, { pointedTo });
  expect(await wall.ok(ROUND)).toStartWith(REGISTRY);
  expect(listed(user, wall.credentialFiles)).toEqual(PLANTED);
  expect(outside(user, "git show --format= --name-status")).toBe("M\tapp.txt\n");
  expect(outside(user, "git status --porcelain")).toBe(status);
});

test("committed test keys and those of dependencies read as they are, and an uncommitted one does not", async () => {
  const user = repositoryUser();
  user.write("test/fixtures/tls.key", KEY);
  outside(user, "git add .; git commit -qm fixtures");
  for (const name of ["test/live.key", "node_modules/a/tls.key", "vendor/b/testdata/tls.key"]) user.write(name, KEY);
  const seen = (await inside(user, searchFor(KEY_LINE))).trim().split("\n").sort();
  expect(seen).toEqual(["./node_modules/a/tls.key", "./test/fixtures/tls.key", "./vendor/b/testdata/tls.key"]);
});

test("the folders above a project do not make its keys pass for fixtures", async () => {
  const user = repositoryUser();
  const root = join(user.base, "gems/shop/test/app");
  put(join(root, "live.key"), KEY);
  expect(await inside(user, searchFor(KEY_LINE), { root })).toBe("");
  expect(await inside(user, searchFor(KEY_LINE), { root, backend: "none" })).toBe("./live.key\n");
});

test("a tracked dotenv file that was changed is blank, and the user is told why", async () => {
  const user = repositoryUser();
  user.write(".env.test", "PORT=3001\n");
  outside(user, "git add .; git commit -qm settings; echo A=1 >> .env.test");
  await using wall = await wallFor(user);
  expect(await wall.ok(searchFor("PORT"))).toBe("");
  expect(wall.warnings).toContainEqual(
    expect.stringContaining(".env.test is blank, since it differs from what git holds"),
  );
});

test("a tracked dotenv file reads as it is, less any credential, unless the user hides it", async () => {
  const user = repositoryUser();
  const value = canary();
  const settings = "PORT=3001\nSESSION_SECRET=test-secret\n";
  user.write(".env.test", settings);
  user.write(".env.ci", `${settings}API_KEY=${value}\n`);
  outside(user, "git add .; git commit -qm settings");
  await using wall = await wallFor(user);
  expect(await wall.ok("cat .env.test; git status --porcelain")).toBe(settings);
  expect(await wall.ok("cat .env.ci")).toStartWith(`${settings}API_KEY=`);
  expect(await wall.ok(searchFor(value))).toBe("");
  expect(listed(user, wall.credentialFiles)).toEqual([".env.ci copy"]);
  expect(await inside(user, searchFor("PORT"), { files: { hide: [".env.*"] } })).toBe("");
});

test("a file stays hidden when git has its name and not its content", async () => {
  const user = repositoryUser();
  user.write(".env.test", "PORT=3001\n");
  outside(user, "git add .; git commit -qm settings");
  appendFileSync(join(user.folder, ".env.test"), "NOTE=private\n");
  user.write(".env", "NOTE=private\n");
  user.write("test/live.key", KEY);
  const entry = "git update-index --add --cacheinfo 100644,$(git rev-parse HEAD:app.txt)";
  await inside(user, `${entry},.env; ${entry},test/live.key; git commit -qm names`);
  expect(await inside(user, searchFor("private", KEY_LINE))).toBe("");
  outside(user, "git add .env");
  expect(await inside(user, searchFor("private", KEY_LINE))).toBe("./.env\n");
});

test("a link's target is masked, also after the link is gone, and a link opens nothing", async () => {
  const user = repositoryUser();
  const value = canary();
  symlinkSync(user.write("conf/npm.txt", `${REGISTRY}_authToken=${value}\n`), join(user.folder, ".npmrc"));
  symlinkSync(put(join(user.home, "pip"), "note = outside\npassword = hunter2\n"), join(user.folder, "pip.conf"));
  symlinkSync(user.write(".env", "note=outside\npassword=hunter2\n"), join(user.folder, ".pypirc"));
  symlinkSync(".netrc", join(user.folder, ".netrc"));
  expect(await inside(user, `${searchFor(value, "outside")}; cat .npmrc; rm .npmrc`)).toStartWith(REGISTRY);
  expect(await inside(user, searchFor(value, "outside"))).toBe("");
  expect(read(user.folder, "conf/npm.txt")).toContain(value);
});

test("a pipe and an oversized file are blank, and a large database that a variable names stays writable", async () => {
  const user = repositoryUser();
  outside(user, "mkfifo .netrc");
  user.write(".npmrc", "#".repeat(1024 * 1024 + 1));
  const pointedTo = [user.write("dev.db", Buffer.alloc(2 * 1024 * 1024)), user.folder];
  await using wall = await wallFor(user, { pointedTo });
  expect(await wall.ok("cat .netrc .npmrc; echo >> dev.db")).toBe("");
  expect(listed(user, wall.credentialFiles)).toEqual([".netrc blank", ".npmrc blank"]);
});

test("naming a file in files.read shows it as it is, and naming its folder does not", async () => {
  const user = repositoryUser();
  const value = canary();
  const path = put(join(user.home, ".aws/credentials"), `[default]\naws_secret_access_key = ${value}\n`);
  expect(await inside(user, `cat ${path}`, { files: { read: ["~/.aws/credentials"] } })).toContain(value);
  const copy = await inside(user, `cat ${path}`, { files: { read: ["~/.aws"] } });
  expect(copy).toStartWith("[default]\n");
  expect(copy).not.toContain(value);
});

test("a Seatbelt profile refuses a credential file, and excepts a harmless tracked dotenv file", () => {
  const user = repositoryUser();
  const harmless = user.write(".env.test", "PORT=3001\n");
  outside(user, "git add .");
  const [secret, plain] = [user.write(".npmrc", `_authToken=${canary()}\n`), user.write("web/.npmrc", REGISTRY)];
  user.write("tls.key", KEY);
  outside(user, "openssl pkey -in tls.key -pubout > tls.pub");
  const files = { write: ["."], read: [], hide: [] };
  const view = planView({ root: user.folder, files, concealed: [], stateFolder: user.vault, hostEnv: user.env });
  const places = { runtime: "/t/run", secrets: "/t/secrets", home: "/t/home", temporary: "/t/tmp" };
  const [, denied] = seatbeltProfile({ view, places, ports: [] }).split("(deny file-read-data file-write* file-link");
  expect(denied).toContain(`(subpath "${secret}")`);
  expect(denied).toContain(`(require-not (literal "${harmless}"))`);
  expect(denied).not.toContain(plain);
  expect(denied).not.toContain("tls.pub");
});
