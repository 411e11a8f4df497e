import { User } from "../support/cli.ts";
import { canary } from "../support/scratch.ts";

/** The built `unseen serve` on a free port. Disposing it removes its sandboxes and stops it. */
export async function startServer(user, flags = [], env = { UNSEEN_SERVE_TOKEN: canary("token") }) {
  const child = user.spawn(["serve", "--json", "--port", "0", ...flags], { env });
  const stderr = child.stderr.text();
  const { value: line } = await child.stdout.getReader().read();
  if (!line) throw new Error(`unseen serve did not start: ${await stderr}`);
  const { url, port, error } = JSON.parse(Buffer.from(line).toString());
  if (error) throw new Error(`unseen serve did not start: ${error.message}`);
  const token = env.UNSEEN_SERVE_TOKEN ?? (await user.json(["serve", "--print-token"])).token;

  const send = (method, path, body, options = {}) =>
    fetch(url + path, {
      method,
      body: body === undefined ? undefined : JSON.stringify(body),
      ...options,
      headers: { authorization: `Bearer ${token}`, ...options.headers },
    });
  const call = async (...request) => {
    const response = await send(...request);
    return { status: response.status, body: await response.json() };
  };
  const stop = async () => {
    child.kill("SIGTERM");
    return { status: await child.exited, stderr: await stderr };
  };
  return {
    url,
    port,
    token,
    send,
    call,
    stop,
    /** The body of a request that must succeed. */
    async ok(...request) {
      const { status, body } = await call(...request);
      if (status >= 300) throw new Error(`${request[0]} ${request[1]} gave ${status}: ${JSON.stringify(body)}`);
      return body;
    },
    /** The status and the error's code, as in "404 ERR_NOT_FOUND". */
    async failure(...request) {
      const { status, body } = await call(...request);
      return `${status} ${body.error?.code}`;
    },
    async [Symbol.asyncDispose]() {
      const { body } = await call("GET", "/sandboxes").catch(() => ({}));
      for (const { name } of Array.isArray(body) ? body : []) await call("DELETE", `/sandboxes/${name}`);
      await stop();
    },
  };
}

/** A server on a new vault that holds these secrets. */
export async function serverWith(secrets = {}, flags = []) {
  const user = await User.withVault();
  const server = await startServer(user, flags);
  for (const [key, value] of Object.entries(secrets)) await server.ok("PUT", `/secrets/${key}`, { value });
  return Object.assign(server, { user });
}

/** The server-sent events of a reply, as they come. */
export async function* eventsOf(response) {
  let pending = "";
  for await (const text of response.body.pipeThrough(new TextDecoderStream())) {
    const frames = (pending + text).split("\n\n");
    pending = frames.pop();
    for (const frame of frames.filter((each) => !each.startsWith(":"))) {
      const { event, id, data } = Object.fromEntries(frame.split("\n").map((line) => line.split(/: (.*)/s, 2)));
      yield { event, id, data: JSON.parse(data) };
    }
  }
}
