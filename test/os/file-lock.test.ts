import { expect, test } from "bun:test";
import { closeSync, mkdirSync, openSync, renameSync } from "node:fs";
import { join } from "node:path";
import { tryLock } from "../../src/os/file-lock.ts";
import { scratch } from "../support/scratch.ts";

function opened(path) {
  const fd = openSync(path, "r");
  return { lock: (mode) => tryLock(fd, path, mode), [Symbol.dispose]: () => closeSync(fd) };
}

test.each([
  ["shared", "shared", true],
  ["shared", "exclusive", false],
  ["exclusive", "shared", false],
  ["exclusive", "exclusive", false],
])("beside a lock that is %s, one that is %s is granted: %p; and always once it is closed", (held, asked, granted) => {
  const path = scratch();
  using second = opened(path);
  {
    using first = opened(path);
    expect(first.lock(held)).toBe(true);
    expect(second.lock(asked)).toBe(granted);
  }
  expect(second.lock(asked)).toBe(true);
});

test("a folder that has lost its name cannot be locked under that name", () => {
  const path = join(scratch(), "folder");
  mkdirSync(path);
  using old = opened(path);
  renameSync(path, `${path}.old`);
  expect(old.lock("exclusive")).toBe(false);
  mkdirSync(path);
  expect(old.lock("exclusive")).toBe(false);
  using current = opened(path);
  expect(current.lock("exclusive")).toBe(true);
});
