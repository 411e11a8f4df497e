import { chmodSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { User } from "../../support/cli.ts";

/** Replaces the deploys in unseen.toml, and trusts it. */
export async function declare(user, deploys, rest = "") {
  const sections = Object.entries(deploys).map(([name, keys]) => {
    const lines = Object.entries(keys).map(([key, value]) => `${key} = ${JSON.stringify(value)}\n`);
    return `[deploy.${name}]\n${lines.join("")}`;
  });
  user.write("unseen.toml", `project = "shop"\n${rest}\n${sections.join("\n")}`);
  await user.ok(["trust"]);
}

/** Stores values byte for byte, in the environment prod. */
export async function store(user, values) {
  const path = join(user.base, "value");
  for (const [key, value] of Object.entries(values)) {
    writeFileSync(path, value);
    await user.ok(["set", key, "--env", "prod", "--file", path]);
  }
  writeFileSync(path, "");
}

/** A user with these values in prod, and one deploy of them all, named live. */
export async function deployer(values, keys) {
  const user = await User.withVault();
  await store(user, values);
  await declare(user, { live: { environment: "prod", secrets: Object.keys(values), ...keys } });
  return user;
}

export function writeProgram(folder, name, script) {
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, name), `#!/bin/sh\n${script}\n`);
  chmodSync(join(folder, name), 0o755);
}

/** What `env -0` wrote. */
export function variablesIn(text) {
  const entries = text.split("\0").filter(Boolean);
  return Object.fromEntries(entries.map((entry) => entry.split(/=(.*)/s, 2)));
}
