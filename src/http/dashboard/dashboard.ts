/** The dashboard's server: its assets, the way in, and the API's routes with a few more behind a session. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Hono } from "hono";
import { z } from "zod";
import { mcpRoutes } from "../../features/mcp-clients/routes.ts";
import type { Core } from "../../kit/http/core.ts";
import { errorResponse } from "../../kit/http/errors.ts";
import { check, readJson } from "../../kit/http/input.ts";
import type { Route } from "../../kit/http/route.ts";
import { installation } from "../../wall/view/system.ts";
import { createApp } from "../app.ts";
import { listen } from "../listen.ts";
import { ROUTES } from "../routes.ts";
import { activityRoutes } from "./activity-routes.ts";
import { DashboardGate, tokenOf } from "./admission.ts";
import { bindingRoutes } from "./binding-routes.ts";
import { vaultRoutes } from "./vault-routes.ts";

const MAX_LOGIN_BYTES = 1024;

/** What the pages use of the API. A session has no other route: it cannot run a command, sign or add a hook. */
const SHARED = [
  ...["listProjects", "createProject", "createEnvironment", "listFolders", "listAudit"],
  ...["listSecrets", "describeSecret", "setSecret", "editSecret", "removeSecret", "secretHistory", "restoreSecret"],
  ...["bindSecret", "allowHosts", "listApprovals", "answerApproval", "listSandboxes", "startSandbox", "stopSandbox"],
];

const login = z.strictObject({ secret: z.string() });

export interface Dashboard extends AsyncDisposable {
  /** Its secret is in the fragment, which a browser sends to no server and no proxy. It ends the link before it. */
  newLink(onUse?: () => void): string;
}

/** The routes that `unseen serve` does not have. */
export function ownRoutes(): Route[] {
  return [...vaultRoutes, ...bindingRoutes, ...activityRoutes(), ...mcpRoutes];
}

export function startDashboard(core: Core, port: number): Dashboard {
  const admission = new DashboardGate();
  const shared = ROUTES.filter(({ id }) => SHARED.includes(id));
  const api = createApp(core, [...shared, ...ownRoutes()], (request) => {
    admission.check(tokenOf(request));
    return { kind: "dashboard" };
  });

  const app = new Hono().onError(errorResponse);
  for (const [path, asset] of loadAssets()) app.get(path, asset);
  app.post("/api/session", async ({ req }) => {
    const token = admission.redeem(check("body", login, await readJson(req.raw, MAX_LOGIN_BYTES)).secret);
    await core.vault.recordOwn({ action: "ui.open" });
    return Response.json({ token });
  });
  app.delete("/api/session", ({ req }) => {
    admission.end(tokenOf(req.raw));
    return Response.json({});
  });
  app.mount("/api", api.fetch);

  const listener = listen(port, app.fetch);
  return {
    newLink: (onUse) => `${listener.url}/#open=${admission.newLink(onUse)}`,
    [Symbol.asyncDispose]: () => listener[Symbol.asyncDispose](),
  };
}

const FILES = {
  "/": ["index.html", "text/html"],
  "/app.js": ["app.js", "text/javascript"],
  "/app.css": ["app.css", "text/css"],
  "/icon.svg": ["icon.svg", "image/svg+xml"],
} as const;

/** With Trusted Types required and no policy allowed, the browser refuses to turn any string into markup or code. */
const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "worker-src 'none'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join("; ");

/** The page and its parts, by path. They are read once, so no request names a file, and they hold no data. */
function loadAssets(): Map<string, () => Response> {
  const safety = { "content-security-policy": POLICY, "cross-origin-opener-policy": "same-origin" };
  return new Map(
    Object.entries(FILES).map(([path, [name, type]]) => {
      const content = readFileSync(join(installation().assets, "web", name));
      return [path, () => new Response(content, { headers: { ...safety, "content-type": `${type}; charset=utf-8` } })];
    }),
  );
}
