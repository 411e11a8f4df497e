/** What the maker of fixtures and their test share. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import type { User } from "../support/cli.ts";
import { tool } from "../support/scratch.ts";
import { userOf } from "./build.ts";

export const FIXTURES = join(import.meta.dir, "fixtures");

export const VALUES = { API_KEY: "the api key's value", FILE_KEY: "the file key's value", HOOK: "the signing key" };
export const OWN_VALUE = "the sandbox's own value";
export const FIRST_VALUE = "the api key before it was changed";
export const LATER_VALUE = "what replaced it in the end";

/**
 * A user whose commands see their scratch folder as /tmp. Trust and sandboxes are tied to a project's path, which is
 * then /tmp/shop both when a fixture is made and when it is opened, on any machine.
 */
export function neutralUser(root: string, env = {}): User {
  const user = userOf(root, { HOME: "/tmp/home", UNSEEN_PASSWORD: "fixture password", ...env });
  const mounts = ["--dev-bind", "/", "/", "--bind", user.base, "/tmp", "--ro-bind", root, root];
  const words = [tool("bwrap"), ...mounts, "--chdir", "/tmp/shop", user.program].map((word) => Bun.$.escape(word));
  user.program = join(user.base, "unseen");
  writeFileSync(user.program, `#!/bin/sh\nexec ${words.join(" ")} "$@"\n`, { mode: 0o755 });
  return user;
}
