import { approvalRoutes } from "../features/approvals/routes.ts";
import { execRoute, sandboxRoutes } from "../features/lasting/routes.ts";
import type { Route } from "../kit/http/route.ts";
import { accessRoutes } from "./routes/access.ts";
import { auditRoutes } from "./routes/audit.ts";
import { placeRoutes } from "./routes/places.ts";
import { secretRoutes } from "./routes/secrets.ts";

/** The routes that the API and the dashboard share. None returns a stored value. */
export const ROUTES: readonly Route[] = [
  ...sandboxRoutes,
  execRoute,
  ...placeRoutes,
  ...secretRoutes,
  ...accessRoutes,
  ...approvalRoutes,
  ...auditRoutes,
];
