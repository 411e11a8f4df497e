import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { User } from "../support/cli.ts";
import { canary } from "../support/scratch.ts";
import { errorOf, exported } from "../vault/support.ts";

const LOCKED = { env: { UNSEEN_PASSWORD: "" } };

test("stdin loses one final newline, and a file is stored byte for byte", async () => {
  const user = await User.withVault({ A: "one line\n", B: "two lines\n\n", C: "from Windows\r\n" });
  expect(await exported(user)).toEqual({ A: "one line", B: "two lines\n", C: "from Windows" });
  const bytes = Buffer.from([0xff, 0, 1, 0xfe, 13, 10, 10]);
  await user.ok(["set", "BLOB", "--file", user.write("blob", bytes)]);
  expect(Buffer.from(await user.spawn(["get", "BLOB", "--reveal"]).stdout.bytes())).toEqual(bytes);
  expect((await user.json(["get", "BLOB", "--reveal"])).value_base64).toBe(bytes.toBase64());
});

test("get, list, history and status give facts while locked, and never a value", async () => {
  const value = canary();
  const user = await User.withVault();
  const facts = ["--scope", "shared", "--tag", "billing", "--tag", "live", "--description", "for refunds"];
  await user.ok(["set", "KEY", ...facts], { input: value });
  await user.ok(["set", "PORT", "--plain", "--type", "number"], { input: "3000" });
  expect(await user.json(["list"], LOCKED)).toMatchObject([
    {
      key: "KEY",
      kind: "secret",
      scope: "shared",
      type: "string",
      hosts: [],
      tags: ["billing", "live"],
      length: value.length,
    },
    { key: "PORT", kind: "plain", type: "number" },
  ]);
  expect((await user.ok(["list"], LOCKED)).stdout).toBe(
    [
      "KEY   KIND    SCOPE   TYPE    AN AGENT GETS  TAGS           DESCRIPTION\n",
      "KEY   secret  shared  string  withheld       billing, live  for refunds\n",
      "PORT  plain   server  number\n",
    ].join(""),
  );
  expect((await user.json(["list", "--tag", "live"], LOCKED)).length).toBe(1);
  expect(await user.json(["status"], LOCKED)).toMatchObject({ locked: true, project: "shop", secrets: 1, plain: 1 });
  for (const args of [["get", "KEY"], ["history", "KEY"], ["audit"]])
    expect((await user.ok(args, LOCKED)).stdout).not.toContain(value);
  expect((await user.ok(["get", "PORT"])).stdout).toBe("3000");
  expect((await errorOf(user, ["set", "KEY"], { ...LOCKED, input: "another" })).code).toBe("ERR_LOCKED");
});

test("a cached key does everyday work, and neither shows a value nor widens access", async () => {
  const user = await User.withVault({ KEY: canary() });
  await user.ok(["unlock", "--for", "2m"]);
  try {
    await user.ok(["set", "OTHER"], { ...LOCKED, input: canary() });
    await user.ok(["run", "--", "true"], LOCKED);
    const guarded = [
      "get KEY --reveal",
      "export",
      "bind KEY a.example.test",
      "allow a.example.test",
      "trust",
      "edit KEY --plain",
      "backup saved",
      "passwd",
      "unlock",
    ];
    for (const line of guarded)
      expect((await errorOf(user, line.split(" "), LOCKED)).code).toBe("ERR_PASSWORD_REQUIRED");
    expect((await errorOf(user, ["set", "COPY", "--plain", "--from", "secret:KEY"], LOCKED)).code).toBe("ERR_USAGE");
  } finally {
    await user.ok(["lock"]);
  }
  expect((await errorOf(user, ["run", "--", "true"], LOCKED)).hint).toContain("unseen unlock");
});

test("the password may come from a file, in either Unicode spelling", async () => {
  const user = new User();
  await user.ok(["init"], { env: { UNSEEN_PASSWORD: "mot de passe élégant".normalize("NFD") } });
  const file = user.write("password", "\ufeffmot de passe élégant\r\n");
  expect(await exported(user, { env: { UNSEEN_PASSWORD: "", UNSEEN_PASSWORD_FILE: file } })).toEqual({});
});

test("every version is kept, through rm and a new set", async () => {
  const user = await User.withVault({ KEY: "first value" });
  await user.ok(["bind", "KEY", "api.example.test"]);
  await user.ok(["set", "KEY"], { input: "second value" });
  expect((await user.json(["set", "KEY"], { input: "second value" })).outcome).toBe("unchanged");
  expect(await user.json(["restore", "KEY", "--version", "1"])).toMatchObject({
    version: 3,
    hosts: ["api.example.test"],
  });
  expect((await errorOf(user, ["restore", "KEY", "--version", "9"])).code).toBe("ERR_NOT_FOUND");

  expect((await errorOf(user, ["rm", "KEY", "NOPE"])).code).toBe("ERR_NOT_FOUND");
  expect(await exported(user)).toEqual({ KEY: "first value" });
  await user.ok(["rm", "KEY"]);
  expect(await user.json(["list"])).toEqual([]);
  expect((await errorOf(user, ["get", "KEY"])).hint).toContain("unseen restore KEY");
  expect((await user.json(["restore", "KEY"])).hosts).toEqual(["api.example.test"]);

  await user.ok(["rm", "KEY"]);
  expect(await user.json(["set", "KEY"], { input: "a new life" })).toMatchObject({ version: 4, hosts: [] });
  expect((await user.json(["history", "KEY"])).map(({ length }) => length)).toEqual([11, 12, 11, 10]);
});

test("a value that is empty, too large or of the wrong type is refused, and the old one stays", async () => {
  const user = await User.withVault();
  await user.ok(["set", "URL", "--type", "url"], { input: "https://example.test" });
  const secret = canary();
  for (const [input, code] of [
    ["\n", "ERR_EMPTY_VALUE"],
    ["x".repeat(2 ** 20 + 1), "ERR_TOO_LARGE"],
    [secret, "ERR_INVALID_VALUE"],
  ]) {
    const error = await errorOf(user, ["set", "URL"], { input });
    expect(error.code).toBe(code);
    expect(JSON.stringify(error)).not.toContain(secret);
  }
  expect((await errorOf(user, ["set", "URL", "--file", "/dev/zero"])).code).toBe("ERR_TOO_LARGE");
  expect(await exported(user)).toEqual({ URL: "https://example.test" });
  expect((await user.json(["set", "BIG"], { input: `${"x".repeat(2 ** 20)}\n` })).length).toBe(2 ** 20);
  expect((await user.ok(["set", "PIN"], { input: "1234" })).stderr).toContain("PIN will not be redacted");
});

test("a plain variable stays plain only while it is evidently harmless", async () => {
  const user = await User.withVault();
  await user.ok(["set", "PORT", "--plain"], { input: "3000" });
  expect((await user.json(["set", "PORT"], { input: "3001" })).kind).toBe("plain");
  expect((await user.json(["set", "PORT"], { input: canary() })).kind).toBe("secret");
  expect((await user.json(["restore", "PORT", "--version", "1"])).kind).toBe("secret");
  expect((await user.json(["edit", "PORT", "--plain"]))[0].kind).toBe("plain");
  expect(await exported(user)).toEqual({ PORT: "3000" });
});

test("a sign-only key signs, and comes out by no other way", async () => {
  const user = await User.withVault({ HOOK: "an earlier value" });
  await user.ok(["set", "HOOK", "--sign-only"], { input: "Jefe" });
  expect((await user.ok(["sign", "HOOK"], { input: "what do ya want for nothing?" })).stdout).toBe(
    "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843\n",
  );
  await user.ok(["set", "ALIAS", "--from", "secret:HOOK"]);
  await user.ok(["restore", "HOOK", "--version", "1"]);
  const ways = [
    "get HOOK --reveal",
    "get ALIAS --reveal",
    "bind HOOK a.example.test",
    "run --secret-env HOOK true",
    "run --secret-file X=secret:ALIAS true",
    "run --secret-on-demand HOOK true",
    "sandbox --bind HOOK:a.example.test true",
  ];
  for (const line of ways) expect((await errorOf(user, line.split(" "))).code).toBe("ERR_SIGN_ONLY");
  expect(await exported(user)).toEqual({});
  expect((await user.ok(["run", "--no-redact", "env"])).stdout).not.toMatch(/HOOK|ALIAS/);
});

test("set binds a well-known key once, and respects an unbind and another server's address", async () => {
  const user = await User.withVault();
  const key = () => ({ input: `sk-ant-api03-${canary("")}` });
  expect((await user.ok(["set", "ANTHROPIC_API_KEY"], key())).stdout).toContain("bound to api.anthropic.com");
  await user.ok(["unbind", "ANTHROPIC_API_KEY"]);
  expect((await user.json(["set", "ANTHROPIC_API_KEY"], key())).hosts).toEqual([]);
  await user.ok(["set", "ANTHROPIC_BASE_URL", "--env", "gateway"], { input: "https://llm.example.test" });
  expect((await user.json(["set", "ANTHROPIC_API_KEY", "--env", "gateway"], key())).hosts).toEqual([]);
});

test("binding a host again narrows it, and --add keeps both", async () => {
  const user = await User.withVault({ KEY: canary() });
  await user.ok(["bind", "KEY", "a.example.test", "B.example.test:443"]);
  const narrowed = await user.json(["bind", "KEY", "a.example.test", "--method", "get"]);
  expect(narrowed.bindings).toMatchObject([{ host: "b.example.test" }, { host: "a.example.test", methods: ["GET"] }]);
  expect((await user.json(["bind", "KEY", "a.example.test", "--method", "POST", "--add"])).bindings.length).toBe(3);
  expect((await errorOf(user, ["unbind", "KEY", "c.example.test"])).code).toBe("ERR_NOT_FOUND");
  expect((await user.json(["unbind", "KEY", "A.example.test"])).hosts).toEqual(["b.example.test"]);
});

test("render fills plain variables and nothing else", async () => {
  const user = await User.withVault({ KEY: canary() });
  await user.ok(["set", "PORT", "--plain"], { input: "{{var:KEY}}" });
  const rest = "{{var:KEY}} {{secret:KEY}} {{var:NOPE}}";
  expect((await user.ok(["render", `{{var:PORT}} ${rest}`])).stdout).toBe(`{{var:KEY}} ${rest}\n`);
});

test("environments and folders keep their secrets apart, through rename, rm and restore", async () => {
  const user = await User.withVault({ KEY: "in the root" });
  const at = ["--env", "prod", "--folder", "services/api"];
  expect((await user.ok(["set", "KEY", ...at], { input: "in a folder" })).stderr).toContain(
    "environment prod did not exist",
  );
  expect(await user.json(["export", "--env", "prod"])).toEqual({});
  expect((await errorOf(user, ["list", "--env", "prdo"])).hint).toBe("did you mean prod?");
  expect((await errorOf(user, ["env", "create", "prod"])).code).toBe("ERR_EXISTS");
  expect((await errorOf(user, ["env", "rename", "prod", "dev"])).code).toBe("ERR_EXISTS");
  expect((await errorOf(user, ["folder", "rename", "services", "services/x", "--env", "prod"])).code).toBe(
    "ERR_INVALID_NAME",
  );

  await user.ok(["folder", "rename", "services", "apps/old", "--env", "prod"]);
  await user.ok(["env", "rename", "prod", "live"]);
  expect((await user.json(["folder", "list", "--env", "live"], LOCKED)).map(({ name }) => name)).toEqual([
    "apps",
    "apps/old",
    "apps/old/api",
  ]);
  expect((await errorOf(user, ["env", "rm", "live"])).code).toBe("ERR_NOT_EMPTY");
  await user.ok(["env", "rm", "live", "--force"]);
  expect(await user.json(["env", "list"], LOCKED)).toEqual([{ name: "dev", secrets: 1 }]);
  await user.ok(["env", "restore", "live"]);
  expect(await user.json(["export", "--env", "live", "--folder", "/apps/old/api/"])).toEqual({ KEY: "in a folder" });
});

test("unseen.toml follows a renamed project and environment, and a removed project comes back", async () => {
  const user = await User.withVault({ KEY: "the value" });
  await user.ok(["project", "rename", "shop", "store"]);
  await user.ok(["env", "rename", "dev", "local"]);
  expect(readFileSync(join(user.folder, "unseen.toml"), "utf8")).toContain('project = "store"\nenvironment = "local"');
  await user.ok(["project", "rm", "store", "--force"]);
  expect(await user.json(["project", "list"])).toEqual([]);
  expect((await errorOf(user, ["set", "KEY"], { input: "another" })).hint).toContain("unseen project restore store");
  await user.ok(["project", "restore", "store"]);
  expect(await exported(user)).toEqual({ KEY: "the value" });
  expect((await user.json(["audit", "--verify"])).ok).toBe(true);
});

test("the audit log filters by time, key, action and sandbox", async () => {
  const user = await User.withVault({ KEY: canary(), KEY_2: canary() });
  await user.ok(["get", "KEY", "--reveal"]);
  await user.ok(["sandbox", "--", "true"]);
  const actions = async (...flags) => (await user.json(["audit", ...flags], LOCKED)).map(({ action }) => action);
  expect(await actions("--key", "KEY")).toEqual(["set", "reveal"]);
  expect(await actions("--action", "project")).toEqual(["project.create"]);
  const [reveal, started] = await user.json(["audit", "--limit", "2"]);
  expect(await actions("--sandbox", started.sandbox)).toEqual(["sandbox"]);
  expect(await actions("--since", reveal.time, "--until", reveal.time)).toEqual(["reveal"]);
  expect(await actions("--until", "1h")).toEqual([]);
  expect((await user.run(["audit", "--since", "yesterday"])).status).toBe(2);
});
