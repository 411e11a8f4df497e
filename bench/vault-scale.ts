/** Everyday commands in a vault of 10,000 secrets and 1,000,000 audit entries, beside the same in a small one. */
import { SecretValue } from "../src/base/crypto/secret-value.ts";
import { openDatabase } from "../src/vault/home.ts";
import { unlockWithPassword } from "../src/vault/keys/unlock.ts";
import { PASSWORD, User } from "../test/support/cli.ts";
import { canary, removeScratch } from "../test/support/scratch.ts";

const CACHED = { UNSEEN_PASSWORD: "" };
const BATCH = 10_000;
/** Each with how often it is run. `small` is an environment of 50 secrets in either vault. */
const COMMANDS: readonly [line: string, runs: number][] = [
  ["get KEY_7", 9],
  ["set KEY_7", 9],
  ["history KEY_7", 9],
  ["sign KEY_7", 9],
  ["audit", 9],
  ["run --env small -- true", 9],
  ["sandbox --env small -- true", 9],
  ["status", 5],
  ["list", 5],
  ["run -- true", 5],
  ["audit --key KEY_7", 3],
  ["audit --verify", 1],
];

async function userWith(secrets: number, entries: number): Promise<User> {
  const user = await User.withVault();
  const dotenv = (count: number) => Array.from({ length: count }, (_, n) => `KEY_${n}=${canary()}\n`).join("");
  await user.ok(["import", "-"], { input: dotenv(secrets) });
  await user.ok(["import", "-", "--env", "small"], { input: dotenv(50) });

  await using database = openDatabase(user.vault);
  using vault = await unlockWithPassword(database, SecretValue.copy(PASSWORD));
  const place = await vault.openPlace(database, { project: "shop", environment: "dev", folder: "" });
  const detail = { method: "GET", host: "api.example.test", path: "/v1/items", status: 200, latency_ms: 12.5 };
  const batch = Array(BATCH).fill({ action: "request", sandbox: "sb-00000000", keys: ["KEY_1"], detail });
  for (let written = 0; written < entries; written += BATCH) await vault.recordUse(place, batch);
  await user.ok(["unlock", "--for", "10m"]);
  return user;
}

async function timeOnce(user: User, line: string): Promise<number> {
  const start = performance.now();
  await user.ok(line.split(" "), { env: CACHED, input: canary() });
  return performance.now() - start;
}

function median(times: number[]): number {
  return times.toSorted((a, b) => a - b)[times.length >> 1] ?? Number.NaN;
}

/** The lines of a Markdown table. */
export async function vaultScale(): Promise<string[]> {
  const users = [await userWith(50, 0), await userWith(10_000, 1_000_000)];
  const lines = ["| Command | 50 secrets | 10,000 secrets, 1,000,000 entries | Ratio |", "|---|---|---|---|"];
  try {
    for (const [line, runs] of COMMANDS) {
      const times = users.map((): number[] => []);
      for (let run = 0; run < runs; run++) {
        for (const [index, user] of users.entries()) times[index]?.push(await timeOnce(user, line));
      }
      const [small = 0, large = 0] = times.map(median);
      lines.push(`| \`${line}\` | ${small.toFixed(0)} ms | ${large.toFixed(0)} ms | ${(large / small).toFixed(1)} |`);
    }
  } finally {
    for (const user of users) await user.run(["lock"]);
  }
  return lines;
}

if (import.meta.main) console.log((await vaultScale().finally(removeScratch)).join("\n"));
