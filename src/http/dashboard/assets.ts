import { readFileSync } from "node:fs";
import { join } from "node:path";
import { installation } from "../../wall/view/system.ts";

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
export function loadAssets(): Map<string, () => Response> {
  const safety = { "content-security-policy": POLICY, "cross-origin-opener-policy": "same-origin" };
  return new Map(
    Object.entries(FILES).map(([path, [name, type]]) => {
      const content = readFileSync(join(installation().assets, "web", name));
      return [path, () => new Response(content, { headers: { ...safety, "content-type": `${type}; charset=utf-8` } })];
    }),
  );
}
