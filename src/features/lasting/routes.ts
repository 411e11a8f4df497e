/** The HTTP routes for sandboxes that last. */

import { PassThrough } from "node:stream";
import { z } from "zod";
import { SecretMap, SecretValue } from "../../base/crypto/secret-value.ts";
import { MAX_VALUE_BYTES } from "../../base/limits.ts";
import type { SandboxSettings } from "../../kit/http/core.ts";
import { eventStream, type ServerEvent } from "../../kit/http/events.ts";
import { type Route, route } from "../../kit/http/route.ts";
import { nameParam, password, texts, where } from "../../kit/http/schemas.ts";
import { parseNamedReference, type SandboxRequest } from "../../launch/request.ts";
import type { Captured, CaptureOptions, StreamName } from "../../os/process/capture.ts";
import { execCaptured, proxyFacts } from "./exec.ts";
import { createSandbox, removeSandbox, startSandbox } from "./lifecycle.ts";
import { stopSandbox } from "./start-stop.ts";
import { describeSandbox, listSandboxes } from "./status.ts";

const MAX_OUTPUT_BYTES = 16 * 1024 * 1024;
const MAX_BODY_BYTES = 16 * 1024 * 1024;
const DEFAULT_TIMEOUT_MS = 10 * 60 * 1000;
const MAX_TIMEOUT_MS = 24 * 60 * 60 * 1000;

const wishes = z.strictObject({
  name: z.string(),
  secrets: texts.default([]).describe("Each is KEY:host[:header], as `sandbox --bind` takes it."),
  secret_files: texts.default([]).describe("Each is NAME or NAME=REF. Any REF but `secret:` needs the password."),
  placeholder_secrets: z.boolean().default(false).describe("Secret files hold placeholders."),
  own_secrets: z.record(z.string(), z.string()).default({}).describe("Values that this sandbox alone has."),
  sign: texts.default([]),
  allow: texts.default([]),
  offline: z.boolean().default(false),
  read_only: z.boolean().default(false),
  password,
});

type Wishes = z.output<typeof wishes>;

const sandbox = z.object({
  name: z.string(),
  project: z.string(),
  environment: z.string(),
  folder: z.string(),
  root: z.string(),
  created_at: z.string(),
  state: z.enum(["running", "stopped"]),
  started_at: z.string().nullable(),
  backend: z.string(),
  network: z.enum(["brokered", "offline", "unconfined"]),
  warnings: z.array(z.string()),
  deliveries: z.record(z.string(), z.array(z.string())).describe("Names, by how they arrive."),
  own_secrets: z.array(z.string()),
});

const proxy = z.object({
  address: z.string().describe("As the guest sees it."),
  ca_certificate: z.string(),
  bindings: z.array(z.object({ key: z.string(), placeholder: z.string(), hosts: z.array(z.string()) })),
  requests: z.object({ total: z.int(), with_secret: z.int(), refused: z.int() }),
  refused_hosts: z.array(
    z.object({ host: z.string(), requests: z.int(), reason: z.string(), command: z.string().optional() }),
  ),
});

/** The first wish that the token alone may not make. */
function guardedWish(body: Wishes, { strict }: SandboxSettings): string | undefined {
  const references = body.secret_files.flatMap((text) => parseNamedReference(text).reference ?? []);
  if (references.some((text) => !text.startsWith("secret:"))) return "a reference to something outside the vault";
  if (!strict) return undefined;
  if (body.secrets.length > 0) return 'under --strict, "secrets"';
  if (body.allow.length > 0) return 'under --strict, "allow"';
  if (body.secret_files.length > 0 && !body.placeholder_secrets) return "under --strict, a real value in a file";
  return undefined;
}

/** The wall, and where hosts lead, are the operator's to say. */
function requestFor(body: Wishes, settings: SandboxSettings): SandboxRequest {
  const { backend, image, connectTo, upstreamCa, sign = [] } = settings;
  return {
    ...{ backend, image, connectTo, upstreamCa },
    bind: body.secrets,
    secretFile: body.secret_files,
    placeholderSecrets: body.placeholder_secrets,
    sign: [...sign, ...body.sign],
    allow: body.allow,
    offline: body.offline,
    readOnly: body.read_only,
  };
}

export const sandboxRoutes: readonly Route[] = [
  route({
    id: "listSandboxes",
    method: "GET",
    path: "/sandboxes",
    summary: "List the vault's sandboxes",
    result: z.array(sandbox),
    handle: ({ core }) => listSandboxes(core.home),
  }),
  route({
    id: "createSandbox",
    method: "POST",
    path: "/sandboxes",
    summary: "Make a sandbox around the server's project folder, and start it",
    query: where,
    body: wishes,
    maxBodyBytes: 7 * MAX_VALUE_BYTES,
    result: sandbox,
    status: 201,
    async handle(call, { query, body }) {
      const guarded = guardedWish(body, call.core.sandboxes);
      const session = await call.session(query, body.password);
      if (guarded) session.vault.requirePassword(guarded);
      using own = new SecretMap(Object.entries(body.own_secrets).map(([key, text]) => [key, SecretValue.copy(text)]));
      return await createSandbox(session, body.name, requestFor(body, call.core.sandboxes), { own });
    },
  }),
  route({
    id: "describeSandbox",
    method: "GET",
    path: "/sandboxes/:name",
    summary: "One sandbox",
    params: nameParam,
    result: sandbox,
    handle: ({ core }, { params }) => describeSandbox(core.home, params.name),
  }),
  route({
    id: "removeSandbox",
    method: "DELETE",
    path: "/sandboxes/:name",
    summary: "Stop a sandbox, and remove its files and its own secrets",
    params: nameParam,
    result: z.object({ removed: z.string() }),
    async handle({ core }, { params }) {
      await removeSandbox(core, params.name);
      return { removed: params.name };
    },
  }),
  route({
    id: "startSandbox",
    method: "POST",
    path: "/sandboxes/:name/start",
    summary: "Start a sandbox, with values resolved afresh",
    params: nameParam,
    result: sandbox,
    handle: ({ core }, { params }) => startSandbox(core, params.name),
  }),
  route({
    id: "stopSandbox",
    method: "POST",
    path: "/sandboxes/:name/stop",
    summary: "Stop a sandbox, and keep its files",
    params: nameParam,
    result: sandbox,
    async handle({ core }, { params }) {
      await stopSandbox(core.home, params.name);
      return describeSandbox(core.home, params.name);
    },
  }),
  route({
    id: "describeProxy",
    method: "GET",
    path: "/sandboxes/:name/proxy",
    summary: "A running sandbox's broker: its address, certificate, placeholders and counts",
    params: nameParam,
    result: proxy,
    handle: ({ core }, { params }) => proxyFacts(core, params.name),
  }),
];

const order = z.strictObject({
  command: z
    .union([z.string().min(1), z.array(z.string()).min(1)], "expected a text or a list of texts")
    .describe("A program and its arguments, or a text for `sh -c`."),
  cwd: z.string().optional().describe("Relative to the project's folder."),
  stdin: z.string().optional(),
  timeout_ms: z.int().min(1).max(MAX_TIMEOUT_MS).default(DEFAULT_TIMEOUT_MS),
  stream: z.boolean().default(false).describe("Answer with server-sent events."),
});

const output = z.object({ text: z.string() });

const exit = z.object({
  exit_code: z.int(),
  timed_out: z.boolean(),
  truncated: z.array(z.enum(["stdout", "stderr"])),
  redacted: z.array(z.string()).describe("The names of the values that were taken out of the output."),
});

type Run = (options: Pick<CaptureOptions, "signal" | "onOutput">) => Promise<Captured>;

export const execRoute: Route = route({
  id: "exec",
  method: "POST",
  path: "/sandboxes/:name/exec",
  summary: "Run a command in a sandbox; closing the connection ends it",
  params: nameParam,
  body: order,
  maxBodyBytes: MAX_BODY_BYTES,
  result: exit.extend({ stdout: z.string(), stderr: z.string() }),
  events: { stdout: output, stderr: output, exit },
  async handle({ core, request }, { params: { name }, body }) {
    const { command, cwd, stdin, timeout_ms: timeoutMs } = body;
    const argv = typeof command === "string" ? ["sh", "-c", command] : command;
    const input = stdin === undefined ? undefined : Buffer.from(stdin);
    const run: Run = (options) =>
      execCaptured(core, name, { argv, cwd, input, timeoutMs, maxBytes: MAX_OUTPUT_BYTES, ...options });
    // A sandbox that is not there, or is stopped, is an HTTP error, not a stream.
    if (body.stream && (await describeSandbox(core.home, name)).state === "running") {
      return eventStream(request, (signal) => streamed(run, signal));
    }
    const captured = await run({ signal: request.signal });
    const [stdout, stderr] = [Buffer.from(captured.stdout).toString(), Buffer.from(captured.stderr).toString()];
    return { ...exitOf(captured), stdout, stderr };
  },
});

/** What a slow reader has not taken waits here, within the limit on output. */
async function* streamed(run: Run, signal: AbortSignal): AsyncGenerator<ServerEvent> {
  const events = new PassThrough({ objectMode: true });
  const decoder = (): TextDecoder => new TextDecoder("utf-8", { ignoreBOM: true });
  const decoders = { stdout: decoder(), stderr: decoder() };
  const onOutput = (event: StreamName, bytes?: Uint8Array): void => {
    const text = decoders[event].decode(bytes, { stream: bytes !== undefined });
    if (text !== "" && events.writable) events.write({ event, data: { text } });
  };
  const running = run({ signal, onOutput });
  const finish = (): void => {
    onOutput("stdout");
    onOutput("stderr");
    events.end();
  };
  running.then(finish, finish);
  yield* events;
  yield { event: "exit", data: exitOf(await running) };
}

function exitOf({ status, timedOut, truncated, redacted }: Captured): z.output<typeof exit> {
  return { exit_code: status, timed_out: timedOut, truncated, redacted };
}
