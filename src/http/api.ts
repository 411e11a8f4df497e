import { Hooks } from "../features/webhooks/hooks.ts";
import { hookRoutes } from "../features/webhooks/routes.ts";
import { Core, type CoreOptions } from "../kit/http/core.ts";
import { createApp } from "./app.ts";
import { type Listener, listen } from "./listen.ts";
import { withOpenApi } from "./openapi.ts";
import { ROUTES } from "./routes.ts";
import { ApiToken } from "./token.ts";

/** The API for programs, behind its bearer token. Disposing it leaves the sandboxes running. */
export async function startApi(options: CoreOptions, port: number): Promise<Listener> {
  await using stack = new AsyncDisposableStack();
  const core = stack.use(new Core(options));
  const token = await ApiToken.open(core.vault, core.user);
  const hooks = stack.use(new Hooks(core));
  const app = createApp(core, withOpenApi([...ROUTES, ...hookRoutes(hooks)]), token.authenticator());
  const listener = stack.use(listen(port, app.fetch));
  await core.vault.recordOwn({ action: "serve.start", detail: { port: listener.port } });
  const owned = stack.move();
  return { ...listener, [Symbol.asyncDispose]: () => owned.disposeAsync() };
}
