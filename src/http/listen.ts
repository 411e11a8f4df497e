import { errorCode, UnseenError } from "../base/errors.ts";
import { errorResponse } from "../kit/http/errors.ts";

const LOOPBACK = "127.0.0.1";
/** Above every route's own limit, so that the route's clearer error comes first. */
const MAX_BODY_BYTES = 64 * 1024 * 1024;
/** A reply keeps any of these that it sets itself. */
const SAFE_HEADERS = {
  "cache-control": "no-store",
  "content-security-policy": "default-src 'none'; frame-ancestors 'none'",
  "cross-origin-resource-policy": "same-origin",
  "referrer-policy": "no-referrer",
  "x-content-type-options": "nosniff",
};

export interface Listener extends AsyncDisposable {
  readonly port: number;
  readonly url: string;
}

type Handler = (request: Request) => Response | Promise<Response>;

/** Listens on loopback; port 0 takes a free one. Disposing it cuts every connection and waits for the handlers. */
export function listen(port: number, handler: Handler): Listener {
  const running = new Set<Promise<Response>>();
  const server = serveOn(port, (request, server) => {
    // A command may run, and a stream stay quiet, for as long as it likes.
    server.timeout(request, 0);
    const response = respond(request, handler).finally(() => running.delete(response));
    running.add(response);
    return response;
  });
  return {
    port: server.port ?? port,
    url: `http://${LOOPBACK}:${server.port}`,
    async [Symbol.asyncDispose]() {
      void server.stop(true);
      await Promise.all(running);
    },
  };
}

/**
 * A web page can reach loopback under a name of its own (DNS rebinding) or from its own origin. Neither passes.
 * The port is not compared, so that a forwarded one works.
 */
function checkSource(headers: Headers): void {
  const [host, origin] = [headers.get("host") ?? "", headers.get("origin")];
  if (!/^(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?$/i.test(host)) {
    throw new UnseenError("ERR_FORBIDDEN", "the Host header must be 127.0.0.1 or localhost");
  }
  if (origin !== null && origin !== `http://${host.toLowerCase()}`) {
    throw new UnseenError("ERR_FORBIDDEN", "a request from another origin is refused");
  }
}

async function respond(request: Request, handler: Handler): Promise<Response> {
  const response = await Promise.try(() => {
    checkSource(request.headers);
    return handler(request);
  }).catch(errorResponse);
  for (const [name, value] of Object.entries(SAFE_HEADERS)) {
    if (!response.headers.has(name)) response.headers.set(name, value);
  }
  return response;
}

function serveOn(
  port: number,
  fetch: (request: Request, server: Bun.Server<undefined>) => Promise<Response>,
): Bun.Server<undefined> {
  try {
    const limits = { maxRequestBodySize: MAX_BODY_BYTES, reusePort: false };
    return Bun.serve({ hostname: LOOPBACK, port, ...limits, development: false, fetch, error: errorResponse });
  } catch (error) {
    const cause = errorCode(error) === "EADDRINUSE" ? "is in use" : `cannot be opened (${errorCode(error)})`;
    throw new UnseenError(
      "ERR_PORT",
      `port ${port} ${cause}`,
      "name another with --port, or any free one with --port 0",
    );
  }
}
