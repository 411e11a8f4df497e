/** A built checkout, as its users meet it. Nothing in this folder imports from src/. */
import { join } from "node:path";
import { User } from "../support/cli.ts";

/** Someone with a scratch home who runs the CLI of the checkout at `root`. */
export function userOf(root: string, env = {}): User {
  const user = new User();
  user.program = join(root, "bin/unseen");
  Object.assign(user.env, { USER: "owner", UNSEEN_NOTIFY: "0" }, env);
  return user;
}

/** Starts a command that prints one line of JSON and then serves. Disposing the result ends it. */
export async function serving(user: User, args: string[], env = {}) {
  const child = user.spawn(["--json", ...args], { env });
  const stderr = child.stderr.text();
  const { value = [] } = await child.stdout.getReader().read();
  const line = Buffer.from(value).toString();
  const stop = async () => {
    // Its whole group, since a wrapper may stand in front of it. Its stderr closes when the last of them has gone.
    if (child.exitCode === null) process.kill(-child.pid);
    await stderr;
  };
  if (!line.includes('"url"')) {
    await stop();
    throw new Error(`unseen ${args.join(" ")} did not start: ${line}${await stderr}`);
  }
  return { announced: JSON.parse(line), [Symbol.asyncDispose]: stop };
}

export const HOST = "api.example.test";

/** A server on loopback that stands for HOST, and keeps the Authorization header of each request. */
export function startApi() {
  const received: (string | null)[] = [];
  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    fetch(request) {
      received.push(request.headers.get("authorization"));
      return new Response("served");
    },
  });
  const flags = [80, 443].flatMap((port) => ["--connect-to", `${HOST}:${port}:127.0.0.1:${server.port}`]);
  return { url: server.url.origin, received, flags, [Symbol.asyncDispose]: () => server.stop(true) };
}

/** Runs `each` on four items at a time. */
export async function inTurns<Item>(items: Iterable<Item>, each: (item: Item) => Promise<unknown>): Promise<void> {
  const queue = [...items];
  const work = async () => {
    while (queue.length > 0) await each(queue.shift());
  };
  await Promise.all([work(), work(), work(), work()]);
}
