import { expect, test } from "bun:test";
import { chmodSync, existsSync, mkdirSync, statfsSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { isInMemory, memoryFolder } from "../../src/os/memory-folder.ts";
import { canary, ROOT, until } from "../support/scratch.ts";
import { watch, withRunner } from "./support.ts";

test("the folder is private and in memory, whatever the environment suggests, and goes with its contents", async () => {
  const folder = await memoryFolder({ XDG_RUNTIME_DIR: "/etc", TMPDIR: ROOT });
  expect(statfsSync(folder.path).type).toBe(0x01021994);
  expect(statSync(folder.path).mode & 0o777).toBe(0o700);
  writeFileSync(join(folder.path, "KEY"), canary(), { mode: 0o400 });
  chmodSync(folder.path, 0o500);
  await folder[Symbol.asyncDispose]();
  expect(existsSync(folder.path)).toBe(false);
  expect([isInMemory("/proc"), isInMemory("/no/such/folder")]).toEqual([false, false]);
});

test("the folder is removed when our whole process group is killed", async () => {
  const code =
    "const { path } = await memoryFolder({}); await Bun.write(path + '/KEY', 'x'); console.log(path); await Bun.sleep(60000)";
  const owner = Bun.spawn(withRunner(["memory-folder.ts"], code), { detached: true });
  const output = watch(owner.stdout);
  await output.has("\n");
  const path = output.text.trim();
  expect(existsSync(join(path, "KEY"))).toBe(true);
  process.kill(-owner.pid, "SIGKILL");
  await until(() => !existsSync(path), "the folder to go");
});

test("the next run removes an old folder that lost its cleaner, and spares a live one", async () => {
  await using live = await memoryFolder({});
  const stale = join(dirname(live.path), canary("unseen-secrets"));
  mkdirSync(stale);
  for (const path of [live.path, stale]) utimesSync(path, 1, 1);
  await using _next = await memoryFolder({});
  expect([existsSync(live.path), existsSync(stale)]).toEqual([true, false]);
});
