import { expect, test } from "bun:test";
import { chmodSync } from "node:fs";
import { User } from "../support/cli.ts";
import { canary } from "../support/scratch.ts";

test("a known agent gets the same placeholder at every start, except for a database", async () => {
  const user = await User.withVault({ API_KEY: canary(), DATABASE_URL: `postgres://shop:${canary()}@db.test/shop` });
  await user.ok(["bind", "API_KEY", "api.example.test"]);
  const start = async (program) => {
    const path = user.write(program, '#!/bin/sh\necho "$API_KEY"; echo "$DATABASE_URL" | cut -d@ -f1');
    chmodSync(path, 0o755);
    return (await user.ok(["sandbox", "--", path])).stdout.split("\n");
  };
  const [first, second, other] = [await start("claude"), await start("claude"), await start("other")];
  expect(first[0]).toStartWith("unseen");
  expect(second[0]).toBe(first[0]);
  expect(second[1]).not.toBe(first[1]);
  expect(other[0]).not.toBe(first[0]);
});
