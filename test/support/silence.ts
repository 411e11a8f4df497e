import { connect, createServer } from "node:net";
import { listenOnLoopback } from "./upstream.ts";

/** A way to the server at `url`, on loopback, that can go silent and close nothing. */
export async function silenceable(url) {
  const { port } = new URL(url);
  const pairs = [];
  let silent = false;
  const join = ([near, far]) => near.pipe(far).pipe(near);
  const wire = await listenOnLoopback(
    createServer((near) => {
      const far = connect(Number(port), "127.0.0.1").on("error", () => near.destroy());
      pairs.push([near.on("close", () => far.destroy()), far]);
      if (!silent) join([near, far]);
    }),
  );
  return {
    url: url.replace(`:${port}/`, `:${wire.port}/`),
    silence() {
      silent = true;
      for (const socket of pairs.flat()) socket.unpipe().pause();
    },
    resume() {
      silent = false;
      pairs.forEach(join);
    },
    [Symbol.dispose]: () => wire[Symbol.dispose](),
  };
}
