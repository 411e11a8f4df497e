import { beforeAll, expect, test } from "bun:test";
import { chmodSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { User } from "../support/cli.ts";
import { connect } from "../support/mcp.ts";
import { canary, tool } from "../support/scratch.ts";
import { startUpstream } from "../support/upstream.ts";

const tokens = { api: canary(), web: canary() };
const SHOW = "console.log([process.env.PORT, process.env.ONLY_API, process.env.COMPANY].join())";
const [API, WEB, ROOT] = ["4000,it's $x,Acme", "5000,,Acme", "1000,,Acme"];
let user;

async function monorepo(web = "apps/web") {
  const made = await User.withVault();
  made.write("package.json", JSON.stringify({ private: true, workspaces: ["apps/*"] }));
  made.write(".npmrc", "update-notifier=false\naudit=false\nfund=false\n");
  made.write(".env", "PORT=1000\nCOMPANY=Acme\n");
  made.write("apps/api/.env", `PORT=4000\nONLY_API="it's $x"\nAPI_TOKEN=${tokens.api}\n`);
  made.write(`${web}/.env`, `PORT=5000\nAPI_TOKEN=${tokens.web}\n`);
  for (const [path, name, dependencies] of [
    ["apps/api", "api"],
    [web, "web", { api: "*" }],
  ]) {
    made.write(
      `${path}/package.json`,
      JSON.stringify({ name, version: "1.0.0", scripts: { test: "node show.js" }, dependencies }),
    );
    made.write(`${path}/show.js`, SHOW);
  }
  await made.ok(["import", ".env"]);
  await made.ok(["import", "apps/api/.env"]);
  await made.ok(["import", ".env"], { cwd: join(made.folder, web) });
  return made;
}

const lines = async (args, options) => (await user.ok(args, options)).stdout.trim().split("\n");

beforeAll(async () => {
  user = await monorepo();
});

test("import gives each package a folder, over the root's variables", async () => {
  expect(readFileSync(join(user.folder, "unseen.toml"), "utf8")).toContain('packages = ["apps/api", "apps/web"]');
  expect(await user.json(["list"], { cwd: join(user.folder, "apps/web") })).toMatchObject([
    { key: "API_TOKEN" },
    { key: "COMPANY", inherited_from: "dev" },
    { key: "PORT" },
  ]);
  expect((await user.json(["get", "API_TOKEN"])).error.hint).toContain("--folder apps/api");
});

test.each(["sandbox", "run"])(
  "in one %s, workspaces install and each package's scripts get their own",
  async (command) => {
    const script = "npm install --offline >&2 && ls node_modules >&2 && npm test --workspaces --silent";
    expect(await lines([command, "--", "sh", "-c", script])).toEqual([API, WEB]);
  },
);

test.each(["sh", "bash", "zsh"])("%s switches as it changes folder, and back at the root", async (shell) => {
  tool(shell);
  const show = 'echo "$PORT,${ONLY_API-},$COMPANY"';
  const script = `set -eu; ${show}; cd apps/api; ${show}; cd ../web; ${show}; cd ../..; ${show}`;
  expect(await lines(["sandbox", "--", shell, "-c", script])).toEqual([ROOT, API, WEB, ROOT]);
});

test("a program gets the package of its folder or of its arguments, and keeps what the user set", async () => {
  const spawn = "import subprocess; subprocess.run(['node', 'show.js'], cwd='apps/web')";
  const script = `node apps/api/show.js; python3 -c "${spawn}"; PORT=7 npm test -s -w web; node apps/api/show.js apps/web`;
  expect(await lines(["sandbox", "--", "sh", "-c", script])).toEqual([API, WEB, "7,,Acme", ROOT]);
});

test("a version manager's shim that hands the call back does not loop", async () => {
  chmodSync(user.write("shims/node", '#!/usr/bin/env bash\nexec "$(PATH=${PATH%%:*} command -v node)" "$@"\n'), 0o755);
  const env = { PATH: `${user.folder}/shims:${user.env.PATH}` };
  expect(await lines(["run", "--", "node", "apps/api/show.js"], { env })).toEqual([API]);
});

test("a start inside a package has that package alone", async () => {
  const { stdout, stderr } = await user.ok(["sandbox", "--", "node", "show.js"], {
    cwd: join(user.folder, "apps/web"),
  });
  expect(stdout).toBe(`${WEB}\n`);
  expect(stderr).not.toContain("apps/api");
});

test("two packages' keys of one name each reach their own host, and neither is inside", async () => {
  const own = await monorepo("apps/my web's");
  await using api = await startUpstream();
  await using other = await startUpstream(undefined, { host: "other.example.test" });
  await own.ok(["bind", "API_TOKEN", "api.example.test", "--folder", "apps/api"]);
  await own.ok(["bind", "API_TOKEN", "other.example.test"], { cwd: join(own.folder, "apps/my web's") });
  const call = (url) => `curl -s -o /dev/null -H "Authorization: Bearer $API_TOKEN" ${url}`;
  const script = `cd apps/api; ${call(api.url)}; cd ../my*; ${call(other.url)}; env; cat ../*/.env "$(dirname "$BASH_ENV")"/*.sh`;
  const { stdout } = await own.ok(["sandbox", "--no-redact", ...api.flags, ...other.flags, "--", "sh", "-c", script]);
  expect([api, other].map(({ requests }) => requests[0].headers.authorization)).toEqual(
    Object.values(tokens).map((token) => `Bearer ${token}`),
  );
  expect(stdout).toContain("unseen_look_up");
  for (const token of Object.values(tokens)) expect(stdout).not.toContain(token);
});

test("an MCP call gets the package of its cwd", async () => {
  await using mcp = await connect(user);
  expect((await mcp.call("run-with-secrets", { command: ["node", "show.js"], cwd: "apps/api" })).stdout).toBe(
    `${API}\n`,
  );
});

test("a lasting sandbox still switches after a snapshot has purged the real values", async () => {
  const own = await monorepo();
  await own.ok(["edit", "API_TOKEN", "--agent", "real", "--folder", "apps/api"]);
  await own.ok(["sandbox", "create", "dev"]);
  try {
    expect((await own.json(["sandbox", "snapshot", "dev", "first"])).purge.files).toHaveLength(1);
    const { stdout } = await own.ok([
      "sandbox",
      "exec",
      "dev",
      "--no-redact",
      "--",
      "sh",
      "-c",
      "cd apps/api; echo $API_TOKEN",
    ]);
    expect(stdout).toBe(`${tokens.api}\n`);
  } finally {
    await own.ok(["sandbox", "stop", "dev"]);
  }
});

test("the one app of a project is no package, though it lives in a subfolder", async () => {
  const single = await User.withVault();
  single.write("backend/package.json", "{}");
  single.write("backend/.env", "PORT=4000\n");
  expect(await single.json(["import", "backend/.env"])).toMatchObject({ folder: "" });
  expect((await single.ok(["run", "--", "printenv", "PORT"])).stdout).toBe("4000\n");
});
