import type { RequestHandlerExtra } from "@modelcontextprotocol/sdk/shared/protocol.js";
import type { ServerNotification, ServerRequest } from "@modelcontextprotocol/sdk/types.js";

const INTERVAL_MS = 1000;

/** Tells a client that asked for progress that the call is alive: at once, then each second until disposed. */
export function reportProgress(
  { _meta, sendNotification }: RequestHandlerExtra<ServerRequest, ServerNotification>,
  message: () => string,
): Disposable | undefined {
  const progressToken = _meta?.progressToken;
  if (progressToken === undefined) return undefined;
  let progress = 0;
  const send = (): void => {
    const params = { progressToken, progress: progress++, message: message() };
    sendNotification({ method: "notifications/progress", params }).catch(() => {});
  };
  send();
  const timer = setInterval(send, INTERVAL_MS);
  return { [Symbol.dispose]: () => clearInterval(timer) };
}
