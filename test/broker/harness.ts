import { once } from "node:events";
import { writeFileSync } from "node:fs";
import net from "node:net";
import { join } from "node:path";
import tls from "node:tls";
import { SecretValue } from "../../src/base/crypto/secret-value.ts";
import { makePlaceholder } from "../../src/base/values/placeholder.ts";
import { startBroker } from "../../src/broker/broker.ts";
import { RequestCounts } from "../../src/broker/journal.ts";
import { duplicate } from "../../src/os/descriptors.ts";
import { httpBinding } from "../../src/protocols/http/binding.ts";
import { finish } from "../support/cli.ts";
import { canary, scratch, tool } from "../support/scratch.ts";
import { API_HOST, startUpstream, testCa } from "../support/upstream.ts";

/** A credential, with its value as `text`. */
export function secret(key, bindings, text = canary()) {
  return { key, text, value: SecretValue.copy(text), placeholder: makePlaceholder(Buffer.from(text)), bindings };
}

export function policy(parts = {}) {
  return { credentials: [], variables: new Map(), allow: [], deny: [], ...parts };
}

/** A listening descriptor that nothing else owns, as a wall gives one. */
export async function listen() {
  const listener = Bun.listen({ hostname: "127.0.0.1", port: 0, socket: { data() {} } });
  const bound = { fd: duplicate(listener.fd), port: listener.port };
  listener.stop();
  return bound;
}

/** An audit log that always works. A request is kept flat, with `refused` if it was. */
function sinkInto(records, firstUses) {
  return {
    record: async ({ keys, detail }) => void firstUses.push([...keys, detail.host]),
    add: ({ detail: { code, reason, ...detail }, ...entry }) =>
      records.push({ ...entry, ...detail, ...(code && { refused: { code, reason } }) }),
    isBehind: () => false,
  };
}

/** A broker in this process, with the ways in which a guest can use it. No name resolves unless a test says so. */
export async function startGuest(parts, options = {}) {
  const [records, firstUses, sockets, folder] = [[], [], [], scratch()];
  const counts = new RequestCounts();
  const broker = await startBroker({
    policy: policy(parts),
    journal: { audit: { ...sinkInto(records, firstUses), ...options.audit }, counts },
    listen,
    requireToken: false,
    connectTo: [],
    upstreamCas: [(await testCa()).pem],
    hostEnv: {},
    resolve: () => Promise.reject({ code: "ENOTFOUND" }),
    ...options,
  });
  const variables = await broker.guestEnvironment(async (name, content) => {
    writeFileSync(join(folder, name), content);
    return join(folder, name);
  });
  const env = { PATH: process.env.PATH, HOME: folder, ...Object.fromEntries(variables) };
  const port = Number(new URL(env.HTTPS_PROXY).port);
  const ca = await Bun.file(env.SSL_CERT_FILE).text();
  const keep = (socket) => {
    sockets.push(socket.on("error", () => {}));
    return socket;
  };
  const guest = {
    records,
    firstUses,
    counts,
    certificate: broker.certificate,
    guestValues: broker.guestValues,
    env,
    port,
    folder,
    update: (next) => broker.update(policy(next)),
    refusals: () => records.flatMap(({ refused }) => refused?.code ?? []),
    run: (argv, input) => finish(Bun.spawn(argv, { env, stdin: new Blob([input ?? ""]), stderr: "pipe" })),
    /** `code` is the reply's status, or the CONNECT's if it got no further. */
    async curl(...args) {
      const format = "%{stderr}\n%{http_code} %{http_connect}";
      const result = await guest.run([tool("curl"), "-sS", "-g", "--path-as-is", "-w", format, ...args]);
      const [code, connect] = result.stderr.split("\n").at(-1).split(" ").map(Number);
      return { ...result, code: code || connect };
    },
    socket: () => keep(net.connect({ port, host: "127.0.0.1", noDelay: true })),
    async tunnel(target = `${API_HOST}:443`) {
      const socket = guest.socket();
      socket.write(`CONNECT ${target} HTTP/1.1\r\nHost: ${target}\r\n\r\n`);
      const [answer] = await once(socket, "data");
      if (!answer.toString().startsWith("HTTP/1.1 200")) throw new Error(answer.toString());
      return socket;
    },
    async tls(target, more = {}) {
      const socket = keep(tls.connect({ socket: await guest.tunnel(target), servername: API_HOST, ca, ...more }));
      await once(socket, "secureConnect");
      return socket;
    },
    async [Symbol.asyncDispose]() {
      for (const socket of sockets) socket.destroy();
      await broker[Symbol.asyncDispose]();
    },
  };
  return guest;
}

/** The usual scene: one upstream, and one secret that is bound to it. */
export async function startScene(handler, { binding, upstream, broker, text, more } = {}) {
  const key = secret("API_KEY", [httpBinding(upstream?.plain ? `http://${API_HOST}` : API_HOST, binding)], text);
  const api = await startUpstream(handler && ((...args) => handler(...args, key.text)), { http2: true, ...upstream });
  const guest = await startGuest({ credentials: [key], ...more }, { connectTo: [api.connectTo], ...broker });
  return {
    ...guest,
    key,
    api,
    url: api.url,
    async [Symbol.asyncDispose]() {
      await guest[Symbol.asyncDispose]();
      api.close();
    },
  };
}

/** Gathers what a stream gives, as Latin-1 in `text`. */
export function gather(stream) {
  const gathered = { text: "", closed: new Promise((resolve) => stream.on("close", resolve)) };
  stream.on("data", (chunk) => {
    gathered.text += chunk.toString("latin1");
  });
  return gathered;
}

/** Sends raw bytes, and returns all that comes back until the connection closes. */
export async function converse(socket, bytes) {
  const reply = gather(socket);
  socket.write(bytes, "latin1");
  await reply.closed;
  return reply.text;
}

/** Every pairing of what the guest and the upstream speak: its name, curl's flag, and the upstream's options. */
export const VERSIONS = [
  ["HTTP/1.1", "--http1.1", { http2: false }],
  ["HTTP/2", "--http2", { http2: true }],
  ["HTTP/2 to HTTP/1.1", "--http2", { http2: false }],
];

/** Cuts bytes into pieces of these sizes, and one more for the rest. */
export function inPieces(bytes, sizes) {
  let rest = bytes;
  return [...sizes, Infinity].map((size) => {
    const piece = rest.subarray(0, size);
    rest = rest.subarray(piece.length);
    return piece;
  });
}
