import { expect, test } from "bun:test";
import { randomBytes } from "node:crypto";
import { symlinkSync, writeFileSync } from "node:fs";
import { canary } from "../../support/scratch.ts";
import { developer, finds } from "./support.ts";

test("a find gives path, line and key, never the value, and is on record", async () => {
  const { user, secret } = await developer({ repository: false });
  expect(await user.run(["scan"])).toMatchObject({ status: 0, stdout: "" });

  user.write("src/config.js", `// settings\nconst key = "${secret}";\n`);
  user.write(`${secret}.txt`, secret);
  const { status, stdout, stderr } = await user.run(["scan"]);
  expect({ status, stdout }).toEqual({
    status: 1,
    stdout: "[REDACTED].txt:1: API_KEY (shop/dev)\nsrc/config.js:2: API_KEY (shop/dev)\n",
  });
  const log = await user.json(["audit", "--action", "scan"]);
  expect(log).toMatchObject([{ keys: ["API_KEY"], detail: { source: "work-tree" } }, { keys: ["API_KEY"] }]);
  expect(stderr + JSON.stringify(log)).not.toContain(secret);
});

test("values are found in the redactor's forms, in binary and large files, and under any name", async () => {
  const { user, secret, sh } = await developer();
  const password = canary();
  await user.ok(["set", "DATABASE_URL"], { input: `postgres://app:${password}@db.example.com/app` });
  user.write(
    "a-base64",
    Buffer.from(`${"x".repeat(50)}${secret}`)
      .toBase64()
      .replace(/.{76}/g, "$&\n"),
  );
  user.write("b-hex", Buffer.from(secret).toHex());
  user.write("c-utf16", Buffer.from(`\n${secret}`, "utf16le"));
  user.write("d-part", password);
  user.write("e-large", `${"\0\n".repeat(1024 * 1024 - 5)}${secret}`);
  user.write("f-new\nline", secret);
  writeFileSync(Buffer.concat([Buffer.from(`${user.folder}/g-`), Buffer.from([0xe9])]), secret);
  symlinkSync(secret, `${user.folder}/h-link`);
  await sh("mkfifo fifo; ln -s . loop; ln -s ../outside away");
  user.write("../outside", secret);
  expect(await finds(user)).toEqual([
    "a-base64:1 API_KEY",
    "b-hex:1 API_KEY",
    "c-utf16:2 API_KEY",
    "d-part:1 DATABASE_URL",
    `e-large:${1024 * 1024 - 4} API_KEY`,
    "f-new\nline:1 API_KEY",
    "g-\uFFFD:1 API_KEY",
    "h-link:1 API_KEY",
  ]);
  expect(await finds(user, "away", "b-hex", "./b-hex")).toEqual(["../outside:1 API_KEY", "b-hex:1 API_KEY"]);
  expect((await user.run(["scan", "f-new\nline"])).stdout).toStartWith("f-new\\u000aline:1:");
});

test("every environment, folder and version counts, and other projects do with --all", async () => {
  const { user, secret } = await developer();
  const [prod, removed, other] = [canary(), canary(), canary()];
  await user.ok(["set", "API_KEY"], { input: canary() });
  await user.ok(["set", "PROD_KEY", "--env", "prod", "--folder", "api"], { input: prod });
  await user.ok(["set", "GONE"], { input: removed });
  await user.ok(["rm", "GONE"]);
  await user.ok(["set", "OTHER", "--project", "blog"], { input: other });
  user.write("notes", [secret, prod, removed, other].join("\n"));
  expect((await user.run(["scan"])).stdout.split("\n")).toEqual([
    "notes:1: API_KEY (shop/dev, earlier version 1)",
    "notes:2: PROD_KEY (shop/prod/api)",
    "notes:3: GONE (shop/dev, removed)",
    "",
  ]);
  expect(await finds(user, "--all")).toContain("notes:4 OTHER");
  expect(await finds(user, "--env", "prod")).toEqual(["notes:2 PROD_KEY"]);
});

test("plain variables and weak values are not looked for, and the weak are named", async () => {
  const { user, secret } = await developer();
  user.write(
    "../weak.env",
    "DB_PASSWORD=postgres\nJWT_SECRET=dev-secret\nDB_URL=postgres://app:devpass@db.example.com/a",
  );
  await user.ok(["import", "../weak.env"]);
  user.write("compose.yml", `postgres dev-secret devpass\n${secret}`);
  expect(await finds(user)).toEqual(["compose.yml:2 API_KEY"]);

  await user.ok(["edit", "API_KEY", "--plain"]);
  const { status, stderr } = await user.run(["scan"]);
  expect(status).toBe(0);
  expect(stderr).toMatch(/Skipped DB_PASSWORD: .*\nSkipped JWT_SECRET: /);
});

test("ignored files are searched and marked, and ignored dependencies only when named", async () => {
  const { user, secret, sh } = await developer();
  user.write(".gitignore", "dist\nnode_modules\n:odd\n");
  user.write("nested/.gitignore", "local\n");
  await sh("git -C nested init -q");
  for (const path of [":odd", "dist/app.js", "nested/kept", "nested/local", "node_modules/a/b.js", "vendor/c.go"]) {
    user.write(path, secret);
  }
  const { findings } = await user.json(["scan"]);
  expect(Object.fromEntries(findings.map(({ path, ignored }) => [path, ignored]))).toEqual({
    ":odd": true,
    "dist/app.js": true,
    "nested/kept": false,
    "nested/local": true,
    "vendor/c.go": false,
  });
  expect(await finds(user, "node_modules")).toEqual(["node_modules/a/b.js:1 API_KEY"]);
  await sh("git add -f node_modules");
  expect(await finds(user)).toContain("node_modules/a/b.js:1 API_KEY");
});

test("a key of many lines is one find, and a log that repeats a value does not flood the output", async () => {
  const { user, secret } = await developer();
  const pem = `-----BEGIN X-----\n${randomBytes(192).toBase64().replace(/.{64}/g, "$&\n")}-----END X-----\n`;
  await user.ok(["set", "TLS_KEY"], { input: pem });
  user.write("key.pem", `\n${pem}`);
  user.write("log", `${secret}\n`.repeat(1000));
  expect(await finds(user, "key.pem")).toEqual(["key.pem:2 TLS_KEY"]);
  expect(await finds(user, "log")).toHaveLength(20);
});

test("a scan that could not be made is told from a find and from none", async () => {
  const { user } = await developer({ repository: false });
  const locked = await user.run(["scan"], { env: { UNSEEN_PASSWORD: "" } });
  expect(locked).toMatchObject({ status: 125, stderr: expect.stringContaining("run unseen unlock") });
  expect(await user.run(["scan", "missing"])).toMatchObject({
    status: 125,
    stderr: expect.stringContaining("missing"),
  });
  expect((await user.json(["scan", "--staged"])).error.code).toBe("ERR_NO_REPOSITORY");
  expect((await user.run(["scan", "--staged", "--history"])).status).toBe(2);
});
