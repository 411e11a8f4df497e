import { writeFileSync } from "node:fs";
import { Agent, request } from "node:http";
import { connect } from "node:net";
import { join } from "node:path";
import { connect as connectTls } from "node:tls";
import { User } from "../../support/cli.ts";
import { scratch, until } from "../../support/scratch.ts";
import { API_HOST, testCa } from "../../support/upstream.ts";

/** A member of a project on the store at `url`, with API_KEY bound to the test upstream, and a token for replicas. */
export async function project(url, name, secrets) {
  const user = new User();
  user.env.UNSEEN_STORE = url;
  await user.ok(["init", "--project", name]);
  const lines = Object.entries(secrets).map(([key, value]) => `${key}=${value}\n`);
  await user.ok(["import", user.write("values.env", lines.join(""))]);
  await user.ok(["bind", "API_KEY", API_HOST]);
  return Object.assign(user, {
    serviceToken: (await user.ok(["token", "create", "broker"])).stdout.trim(),
    tenant: async (...args) => (await user.ok(["tenant", "create", ...args])).stdout.trim(),
  });
}

/** Someone with no vault and no password. */
export function outsider(env = {}) {
  const user = new User();
  user.env = { PATH: user.env.PATH, HOME: user.home, ...env };
  return user;
}

export async function tlsFlags() {
  const [folder, { cert, key }] = [scratch(), (await testCa()).issue("localhost")];
  writeFileSync(join(folder, "cert"), cert);
  writeFileSync(join(folder, "key"), key);
  return ["--tls-cert", join(folder, "cert"), "--tls-key", join(folder, "key")];
}

/** The built CLI, serving on a free port of loopback. */
export async function startReplica(store, tokens, flags = [], env = {}) {
  const operator = outsider({ UNSEEN_STORE: store, ...env });
  operator.env.UNSEEN_TOKEN_FILE = operator.write("tokens", `${tokens.join("\n")}\n`);
  const child = operator.spawn(["--json", "serve", "--broker", "--port", "0", ...flags]);
  const log = child.stderr.text();
  const { value = [] } = await child.stdout.getReader().read();
  const { url: address, port } = JSON.parse(Buffer.from(value).toString() || "{}");
  // Node cannot speak TLS to a proxy that it knows by address.
  const url = address?.replace("https://127.0.0.1", "https://localhost");
  if (!url) throw new Error(`the replica did not start: ${Buffer.from(value)}${await log}`);
  const tls = { ca: (await testCa()).pem };
  const call = async (path, token, body?) => {
    const headers = token ? { authorization: `Bearer ${token}` } : {};
    const reply = await fetch(url + path, {
      method: body === undefined ? "GET" : "POST",
      headers,
      body,
      tls,
      proxy: "",
    });
    const text = await reply.text();
    return { status: reply.status, text, ...(text[0] === "{" && { json: JSON.parse(text) }) };
  };
  const replica = {
    url,
    port,
    child,
    log,
    call,
    health: async () => (await call("/health")).json.status,
    metric: async (name) => Number((await call("/metrics")).text.split(`\n${name} `)[1]?.split("\n")[0] ?? 0),
    /** What the tenant is told, once this replica has heard of it. */
    briefing: (token) =>
      until(async () => {
        const { status, json } = await call("/v1/tenant", token);
        return status === 200 && json;
      }, "the tenant to be known"),
    guest: async (token) => new Guest(replica, token, (await replica.briefing(token)).certificate, tls.ca),
    stop(signal = "SIGTERM") {
      child.kill(signal);
      return child.exited;
    },
    [Symbol.asyncDispose]: () => replica.stop("SIGKILL"),
  };
  return replica;
}

/** An agent that keeps its connections. A refusal of the tunnel, like one of the request, is `refusal`. */
export class Guest {
  #agent = new Agent({ keepAlive: true });

  constructor(replica, token, certificate, brokerCa?) {
    const address = { host: "127.0.0.1", port: replica.port };
    const createConnection = () =>
      replica.url.startsWith("https")
        ? connectTls({ ...address, servername: "localhost", ca: brokerCa })
        : connect(address);
    const headers = { "proxy-authorization": `Basic ${btoa(`unseen:${token}`)}` };
    this.#agent.createConnection = ({ host, port }, done) => {
      const asking = request({ method: "CONNECT", path: `${host}:${port}`, headers, createConnection });
      asking.on("error", done).end();
      asking.on("connect", (reply, socket) => {
        socket.on("error", () => {});
        if (reply.statusCode !== 200) {
          socket.destroy();
          return done({
            status: reply.statusCode,
            refusal: reply.headers["unseen-refusal"],
            text: reply.statusMessage,
          });
        }
        done(null, connectTls({ socket, host, servername: host, ca: certificate }));
      });
    };
  }

  get(path = "/", { host = API_HOST, port = 443, headers = {} } = {}) {
    return new Promise((resolve) => {
      const failed = (error) => resolve(error.refusal ? { ...error } : { status: 0, broken: error.code });
      request({ host, port, path, headers, agent: this.#agent }, (reply) => {
        const head = { status: reply.statusCode, refusal: reply.headers["unseen-refusal"] };
        reply.toArray().then((chunks) => resolve({ ...head, text: Buffer.concat(chunks).toString() }), failed);
      })
        .on("error", failed)
        .end();
    });
  }

  /** The first answer that is refused for this reason, or with none, that is not refused. */
  until(refusal?) {
    return until(async () => {
      const answer = await this.get();
      return (refusal ? answer.refusal === refusal : answer.status === 200) && answer;
    }, refusal ?? "service");
  }

  [Symbol.dispose]() {
    this.#agent.destroy();
  }
}
