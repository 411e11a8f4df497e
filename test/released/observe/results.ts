/**
 * What commands print under --json, and the statuses with which they exit. These have no schema, so each command is
 * run in a scene that fills its lists and optional fields, and the types of what it printed are taken down.
 */
import { PASSWORD, type User } from "../../support/cli.ts";
import { startPostgres } from "../../support/postgres.ts";
import { canary, until } from "../../support/scratch.ts";
import { HOST, inTurns, serving, startApi, userOf } from "../build.ts";
import { Facts } from "../facts.ts";

export async function observeResults(root: string): Promise<Facts> {
  const facts = new Facts();
  await inTurns([team, secrets, sandboxes, places, vault, fleet, agents, failures], async (scene) => {
    const user = new Observed(userOf(root), facts);
    await user.take("init");
    await scene(user, () => new Observed(userOf(root), facts));
  });
  return facts;
}

class Observed {
  constructor(
    readonly user: User,
    readonly facts: Facts,
  ) {}

  /** Runs a command that is meant to succeed, and takes down its result under `subject`. */
  async take(subject: string, rest: string | string[] = [], options = {}) {
    const args = [...subject.split(" "), ...(Array.isArray(rest) ? rest : rest.split(" "))];
    const { stdout, stderr, status } = await this.user.run(["--json", ...args], options);
    const result = JSON.parse(stdout || "null");
    if (!result || result.error) throw new Error(`unseen ${args.join(" ")} exited ${status}\n${stdout}${stderr}`);
    if (!options.anyStatus) this.facts.add(`unseen ${subject}`, "exit", String(status));
    return this.sample(`unseen ${subject}`, result);
  }

  /** Takes down the status of a command that is meant to fail, and the code if it gives one. */
  async fail(when: string, args: string, options = {}) {
    const { stdout, status } = await this.user.run(["--json", ...args.split(" ")], options);
    const error = /^\{\s*"error"/.test(stdout) ? this.sample("any failure", JSON.parse(stdout)).error : undefined;
    this.facts.add("exit status", when, String(status), error?.code);
  }

  sample(subject: string, value, field = "out") {
    this.facts.add(subject, field, value === null ? "null" : Array.isArray(value) ? "array" : typeof value);
    if (Array.isArray(value)) for (const item of value) this.sample(subject, item, `${field}[]`);
    else
      for (const key of value instanceof Object ? Object.keys(value) : []) {
        this.sample(subject, value[key], `${field}.${key}`);
      }
    return value;
  }
}

const value = () => ({ input: canary() });
const providerKey = () => ["sk", "ant", "api03", canary("a").repeat(3)].join("-");

async function secrets(it: Observed) {
  const postgresUrl = `postgres://shop:${canary()}@db.example.test/shop`;
  const lines = [`ANTHROPIC_API_KEY=${providerKey()}`, "PORT=3000", `DATABASE_URL=${postgresUrl}`];
  const aws = [`AWS_ACCESS_KEY_ID=${"AKIA"}${"Q".repeat(16)}`, `AWS_SECRET_ACCESS_KEY=${canary()}`];
  it.user.write("values.env", [...lines, ...aws, "PORT=3001", "LATER_SECRET=${UNSET}"].join("\n"));
  await it.take("import", "values.env");
  await it.take("env create", "other");
  await it.take("set", "API_KEY --tag billing --description tests", value());
  await it.take("set", "ANTHROPIC_API_KEY --env other", { input: providerKey() });
  await it.take("set", "ALIAS --from secret:API_KEY");
  await it.take("set", "HOOK --sign-only", value());
  await it.take("bind", `API_KEY ${HOST} --in query:key --method GET --path /v1/** --ask`);
  await it.take("bind", "API_KEY git.example.test --basic git");
  await it.take("bind", "DATABASE_URL --postgres");
  await it.take("bind", "AWS_SECRET_ACCESS_KEY --aws s3 --region eu-west-1");
  await it.take("edit", "API_KEY ALIAS --scope server");
  for (const key of ["API_KEY", "ALIAS", "PORT"]) await it.take("get", key);
  await it.take("get --reveal", "API_KEY");
  await it.take("list");
  await it.take("check", "API_KEY ALIAS");
  await it.take("check", "NO_SUCH_KEY", { anyStatus: true });
  await it.take("render", "{{var:PORT}}");
  await it.take("sign", "HOOK", { input: "a message" });
  await it.take("unbind", "API_KEY git.example.test");
  await it.take("rm", "ALIAS API_KEY");
  await it.take("list --removed");
  for (const key of ["API_KEY", "ALIAS"]) {
    await it.take("restore", key);
    await it.take("history", key);
  }
  await it.take("audit");
  await it.take("audit --verify");
}

async function places(it: Observed) {
  for (const level of ["project", "env", "folder"]) {
    await it.take(`${level} create`, "first");
    await it.take(`${level} list`);
    await it.take(`${level} rename`, "first second");
    await it.take(`${level} rm`, "second");
    await it.take(`${level} restore`, "second");
  }
  await it.take("audit");
  it.user.write("unseen.toml", "no_such_key = 1\n");
  await it.take("status");
}

async function vault(it: Observed) {
  const locked = { env: { UNSEEN_PASSWORD: undefined } };
  await it.take("init");
  await it.take("set", "API_KEY", value());
  await it.take("export");
  await it.take("export --format shell");
  await it.take("allow", HOST);
  await it.take("status", [], locked);
  try {
    await it.take("unlock", "--for 5m");
    await it.take("status", [], locked);
  } finally {
    await it.take("lock");
  }
  // What it finds depends on the machine.
  it.user.write(".env", `API_KEY=${canary()}\n`);
  await it.take("doctor", [], { anyStatus: true });
  await it.take("backup", "vault.backup");
  await it.take("recover", "vault.backup --replace");
  await it.take("passwd", [], { env: { UNSEEN_NEW_PASSWORD: `new ${PASSWORD}` } });
  await it.take("completion", "bash");
  // Completion scripts that users have saved call it.
  await it.take("__complete", "-- in");
}

async function sandboxes(it: Observed) {
  await using api = startApi();
  await it.take("set", "API_KEY", value());
  await it.take("set", "HOOK --sign-only", value());
  await it.take("set", "FILE_KEY", value());
  await it.take("bind", `API_KEY http://${HOST} --ask`);
  try {
    const deliveries = ["--own", "OWN", "--secret-env", "OWN", "--secret-file", "FILE_KEY"];
    await it.take("sandbox create", ["box", ...deliveries, ...api.flags], value());
    const request = ["curl", "-s", "-H", "Authorization: Bearer {{secret:API_KEY}}", "-d", "text", `http://${HOST}/`];
    const asking = it.user.spawn(["sandbox", "exec", "box", "--", ...request]);
    const [{ id }] = await until(async () => {
      const waiting = await it.take("approve --list");
      return waiting.length > 0 && waiting;
    }, "a request to approve");
    await it.take("approve", [id, "once"]);
    await asking.exited;
    await it.take("sandbox set", "box OWN", value());
    await it.take("sandbox snapshot", "box ready");
    await it.take("sandbox fork", "box forked");
    await it.take("sandbox restore", "ready restored");
    await it.take("sandbox stop", "box");
    await it.take("sandbox list");
    await it.take("sandbox list --snapshots");
    await it.take("sandbox start", "box");
    await it.take("sandbox rm", "forked");
  } finally {
    await Promise.all(["box", "forked", "restored"].map((name) => it.user.run(["sandbox", "stop", name])));
  }
  await it.take("audit");
}

async function team(it: Observed, another: () => Observed) {
  await using postgres = await startPostgres();
  const newcomer = another();
  await it.take("set", "API_KEY", value());
  it.user.env.UNSEEN_STORE = newcomer.user.env.UNSEEN_STORE = (await postgres.createDatabase("store")).url;
  await it.take("project move", "shop");
  await newcomer.take("init");
  const { fingerprint } = await newcomer.take("team join", "--name laptop");
  await it.take("team list");
  const { roster } = await it.take("team add", ["laptop", "--fingerprint", fingerprint]);
  await newcomer.take("team join", ["--fingerprint", roster]);
  await it.take("team list");
  await newcomer.take("trust");
  await newcomer.take("token create", "preview --env dev");
  await it.take("token create", "ci");
  await it.take("token list");
  await it.take("token revoke", "ci");
  await it.take("team remove", "laptop");
  await it.take("status");
  await it.take("audit");
}

/** With the routes of a shared broker, which the OpenAPI document does not describe. */
async function fleet(it: Observed) {
  for (const key of ["API_KEY", "HOOK"]) await it.take("set", key, value());
  await it.take("bind", `API_KEY ${HOST}`);
  const { token: UNSEEN_TOKEN } = await it.take("token create", "broker");
  const [{ token }] = await it.take("tenant create", "worker --sign HOOK --expires 1d --allow docs.example.test");
  await it.take("tenant create", "lasting");
  await it.take("tenant allow", "worker registry.example.test");
  {
    await using broker = await serving(it.user, ["serve", "--broker", "--port", "0"], { UNSEEN_TOKEN });
    const { url } = it.sample("unseen serve --broker", broker.announced);
    await it.take("tenant env", url, { env: { UNSEEN_TENANT_TOKEN: token } });
    for (const [method, path] of [
      ["GET", "/health"],
      ["GET", "/v1/tenant"],
      ["POST", "/v1/sign/HOOK"],
    ]) {
      const reply = await fetch(url + path, { method, headers: { authorization: `Bearer ${token}` } });
      it.sample(`broker: ${method} ${path}`, await reply.json());
    }
    const metrics = await (await fetch(`${url}/metrics`)).text();
    for (const [, name, type] of metrics.matchAll(/^# TYPE (\S+) (\S+)/gm)) {
      it.facts.add("broker: GET /metrics", name, type);
    }
  }
  await it.take("tenant revoke", "worker");
  await it.take("tenant list");
  await it.take("tenant rotate-ca");
  await it.take("serve --print-token");
  await it.take("serve --rotate-token");
  await using server = await serving(it.user, ["serve", "--port", "0"]);
  it.sample("unseen serve", server.announced);
  await using dashboard = await serving(it.user, ["ui", "--no-open"]);
  it.sample("unseen ui", dashboard.announced);
}

async function agents(it: Observed) {
  const tool = { command: "true", env: { ANTHROPIC_API_KEY: providerKey(), OTHER: "{{secret:UNSET}}" } };
  const remote = { type: "http", url: `https://${HOST}/mcp`, headers: { Authorization: "Bearer {{secret:UNSET}}" } };
  it.user.write(".mcp.json", JSON.stringify({ mcpServers: { tool, remote } }));
  await it.take("mcp install", "claude");
  await it.take("mcp list");
  await it.take("mcp test", "unseen");
  await it.take("mcp protect", ".mcp.json");
  await it.take("mcp list");
  it.user.write(".cursor/mcp.json", "{ broken");
  await it.take("mcp protect", "--dry-run", { anyStatus: true });

  const deploy = '[deploy.site]\ntarget = "hook"\ncommand = ["true"]\nsecrets = ["API_KEY"]\n';
  it.user.write("unseen.toml", `project = "shop"\nrequire = ["API_KEY"]\n${deploy}`);
  await it.take("trust");
  await it.take("status");
  await it.take("deploy validate");
  await it.take("set", "API_KEY", value());
  for (const verb of ["doctor", "push", "apply"]) await it.take(`deploy ${verb}`);
}

async function failures(it: Observed) {
  it.user.write("not-executable", "");
  await it.fail("an unknown command", "no-such-command");
  await it.fail("an unknown flag", "list --no-such-flag");
  await it.fail("a missing secret", "get NO_SUCH_KEY");
  await it.fail("a check that fails", "check NO_SUCH_KEY");
  await it.fail("a wrong password", "export", { env: { UNSEEN_PASSWORD: "wrong" } });
  await it.fail("a locked vault", "set KEY", { env: { UNSEEN_PASSWORD: undefined }, ...value() });
  await it.fail("no vault", "list", { env: { UNSEEN_HOME: `${it.user.base}/missing` } });
  await it.fail("sandbox start: no such sandbox", "sandbox start missing");
  await it.fail("sandbox exec: no such sandbox", "sandbox exec missing -- true");
  it.user.write("exits", "exit 7");
  it.user.write("dies", "kill -TERM $$");
  for (const starter of ["run", "sandbox", "mcp wrap"]) {
    await it.fail(`${starter}: the command exits 7`, `${starter} -- sh exits`);
    await it.fail(`${starter}: the command dies of SIGTERM`, `${starter} -- sh dies`);
    await it.fail(`${starter}: not executable`, `${starter} -- ./not-executable`);
    await it.fail(`${starter}: not found`, `${starter} -- no-such-program`);
  }
  it.user.write("unseen.toml", 'project = "shop"\nrequire = ["KEY"]\n');
  for (const starter of ["run", "sandbox"]) await it.fail(`${starter}: an untrusted file`, `${starter} -- true`);
}
