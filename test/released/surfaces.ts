import { observeCommands } from "./observe/commands.ts";
import { observeManifest } from "./observe/manifest.ts";
import { observeErrors, observeVariables } from "./observe/names.ts";
import { observeResults } from "./observe/results.ts";
import { observeRoutes, observeTools } from "./observe/schemas.ts";
import { observePython, observeTypeScript } from "./observe/sdks.ts";

/** Each has a file in pin/. An observer gets a built checkout and that file's facts, and gives the build's facts. */
export const SURFACES = {
  commands: observeCommands,
  results: observeResults,
  errors: observeErrors,
  manifest: observeManifest,
  variables: observeVariables,
  routes: observeRoutes,
  tools: observeTools,
  "sdk-typescript": observeTypeScript,
  "sdk-python": observePython,
};
