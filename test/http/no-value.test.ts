import { expect, test } from "bun:test";
import { PASSWORD as password } from "../support/cli.ts";
import { canary, until } from "../support/scratch.ts";
import { startUpstream } from "../support/upstream.ts";
import { eventsOf, serverWith } from "./support.ts";

const values = Object.fromEntries(["KEY", "OLDER", "FILED", "PLAIN", "OWN", "SOURCE"].map((name) => [name, canary()]));
const FORMS = ["utf8", "hex", "base64", "base64url"];
const leaksIn = (text) =>
  Object.keys(values).filter((name) => {
    return FORMS.some((form) => text.includes(Buffer.from(values[name]).toString(form).slice(0, 30)));
  });

/** A request that succeeds for each operation, in an order that works. A new route fails the test until it is here. */
function samples(api, approval) {
  const [key, box] = [{ key: "KEY" }, { name: "box" }];
  const hook = { name: "log", event: "on_request", target: { type: "webhook", url: api.url } };
  const command = `env -u PLAIN; cat "$UNSEEN_SECRETS_DIR"/*; base64 "$UNSEEN_SECRETS_DIR"/FILED; curl -s ${api.url}`;
  const sandbox = { secrets: [`KEY:${api.host}`], secret_files: ["FILED", "OWN", "SOURCE"] };
  return {
    openApi: {},
    setSecret: { path: key, body: { value: values.KEY } },
    describeSecret: { path: { key: "PLAIN" } },
    editSecret: { path: { key: "PLAIN" }, body: { description: "shown" } },
    listSecrets: {},
    secretHistory: { path: key },
    removeSecret: { path: key },
    restoreSecret: { path: key },
    bindSecret: { path: key, body: { hosts: [api.host], password } },
    unbindSecret: { path: key },
    sign: { body: { key: "KEY", message: "" } },
    allowHosts: { body: { hosts: ["registry.example.com"], password } },
    listApprovals: {},
    answerApproval: { path: { id: approval }, body: { answer: "once", password } },
    addHook: { body: hook },
    createSandbox: { body: { ...box, ...sandbox, own_secrets: { OWN: values.OWN } } },
    exec: { path: box, body: { command } },
    describeProxy: { path: box },
    describeSandbox: { path: box },
    listSandboxes: {},
    stopSandbox: { path: box },
    startSandbox: { path: box },
    removeSandbox: { path: box },
    listHooks: {},
    removeHook: { path: { name: "log" } },
    createProject: { body: { name: "blog" } },
    listProjects: {},
    removeProject: { path: { name: "blog" } },
    createEnvironment: { body: { name: "prod" } },
    listEnvironments: {},
    removeEnvironment: { path: { name: "prod" } },
    listFolders: {},
    listAudit: { query: "?limit=10000" },
    followAudit: { query: "?after=0" },
  };
}

async function textOf(response) {
  if (response.headers.get("content-type") !== "text/event-stream") return response.text();
  const seen = [];
  for await (const { data } of eventsOf(response)) if (seen.push(data) && data.action === "env.rm") break;
  return JSON.stringify(seen);
}

test("no operation in the OpenAPI document returns a stored value, when it succeeds or when it fails", async () => {
  using api = await startUpstream();
  await using server = await serverWith({ KEY: values.OLDER, FILED: values.FILED }, api.flags);
  await server.ok("PUT", "/secrets/PLAIN", { value: values.PLAIN, plain: true });
  await server.ok("PUT", "/secrets/SOURCE", {
    reference: `file:${server.user.write("source", values.SOURCE)}`,
    password,
  });
  await server.ok("POST", "/secrets/FILED/bindings", { hosts: [api.host], ask: true, password });
  await server.ok("POST", "/sandboxes", { name: "asking" });
  const asking = server.ok("POST", "/sandboxes/asking/exec", { command: `curl -s ${api.url}` });
  const { id } = await until(async () => (await server.ok("GET", "/approvals"))[0], "an approval");

  const { paths } = await server.ok("GET", "/openapi.json");
  const operations = Object.entries(paths).flatMap(([path, item]) =>
    Object.entries(item).map(([method, { operationId }]) => ({ operationId, method: method.toUpperCase(), path })),
  );
  const requests = samples(api, id);
  expect(operations.map(({ operationId }) => operationId).sort()).toEqual(Object.keys(requests).sort());

  for (const [name, { path: names, query = "", body }] of Object.entries(requests)) {
    const { method, path } = operations.find(({ operationId }) => operationId === name);
    const target = path.replace(/\{(\w+)\}/g, (_, field) => names[field]);
    const outcome = async (response) => {
      const leaks = leaksIn(JSON.stringify([...response.headers]) + (await textOf(response)));
      return { name, ok: response.ok, leaks };
    };
    expect(await outcome(await server.send(method, `${target}?reveal=true`, body))).toEqual({
      name,
      ok: false,
      leaks: [],
    });
    expect(await outcome(await server.send(method, target + query, body))).toEqual({ name, ok: true, leaks: [] });
  }
  const mistyped = await server.call("PATCH", "/secrets/KEY", { type: "json" });
  expect([mistyped.status, leaksIn(JSON.stringify([mistyped, await asking]))]).toEqual([400, []]);

  // The same search finds the values where they are meant to be.
  expect(leaksIn(JSON.stringify(api.requests))).toEqual(["KEY", "FILED"]);
  expect(leaksIn((await server.user.ok(["export"])).stdout)).toEqual(["KEY", "FILED", "PLAIN", "SOURCE"]);
});
