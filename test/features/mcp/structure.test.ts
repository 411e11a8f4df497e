import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { ROOT } from "../../support/scratch.ts";

const DECRYPTING = ["src/base/crypto/aead.ts", "src/vault/keys/unlock.ts"];

/** Every file of ours that this one loads, at once or later. */
function reachableFrom(start) {
  const transpiler = new Bun.Transpiler({ loader: "ts" });
  const files = new Set([join(ROOT, start)]);
  for (const file of files) {
    for (const { path } of transpiler.scanImports(readFileSync(file))) {
      if (path.startsWith(".") && path.endsWith(".ts")) files.add(join(dirname(file), path));
    }
  }
  return [...files].map((file) => relative(ROOT, file));
}

test("the read-only tools load nothing that can decrypt", () => {
  const reached = reachableFrom("src/features/mcp-server/read-tools.ts");
  expect(reached).toContain("src/vault/listing.ts");
  expect(reached.filter((file) => DECRYPTING.includes(file))).toEqual([]);
  expect(reachableFrom("src/features/mcp-server/server.ts")).toEqual(expect.arrayContaining(DECRYPTING));
});

test("the read-only tools are all registered in that file", () => {
  const names = readFileSync(join(ROOT, "src/features/mcp-server/read-tools.ts"), "utf8").matchAll(
    /registerTool\(\s*"([\w-]+)"/g,
  );
  expect([...names].map(([, name]) => name)).toEqual([
    "status",
    "list-projects",
    "list-secrets",
    "get-current-project",
  ]);
});
