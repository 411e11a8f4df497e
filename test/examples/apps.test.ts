/** The promise, on ordinary apps: after `init` and `import`, their tests pass in a sandbox that holds no credential. */
import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { startPostgres } from "../support/postgres.ts";
import { APPS, checkOut, SUMMARY, startModel } from "./apps.ts";

/** Go compiles its standard library first. */
const TIMEOUT_MS = 600_000;

/**
 * Prints the place and the line number in the list of each value that it finds. The list comes on standard input, and
 * never lies where the scan looks. No value is printed, so redaction cannot hide a find.
 */
const SCAN = `
const { readdirSync, readFileSync } = require("node:fs");
const values = readFileSync(0, "utf8").split("\\n");
const look = (place, content) => values.forEach((value, index) => content.includes(value) && console.log(place, index));
const attempt = (read, otherwise) => { try { return read(); } catch { return otherwise; } };
const file = (place, path) => look(place, attempt(() => readFileSync(path), ""));
function folder(place, path) {
  for (const entry of attempt(() => readdirSync(path, { withFileTypes: true }), [])) {
    const child = path + "/" + entry.name;
    if (entry.isDirectory()) child === process.cwd() || folder(place, child);
    else if (entry.isFile()) file(place, child);
  }
}
look("environment", JSON.stringify(process.env));
for (const pid of readdirSync("/proc").filter(Number)) {
  for (const name of ["environ", "cmdline"]) file("proc", "/proc/" + pid + "/" + name);
}
folder("project", process.cwd());
folder("home", process.env.HOME);
for (const path of ["/tmp", "/var/tmp", "/dev/shm", "/run", process.env.UNSEEN_SECRETS_DIR]) folder("temporary", path);
`;

describe.each(APPS.map((app) => [app.name, app]))("the %s app", (_, app) => {
  let postgres, model, user, credentials;

  beforeAll(async () => {
    postgres = await startPostgres();
    ({ user, credentials } = await checkOut(app, postgres));
    model = await startModel(app.model, credentials);
    await user.ok(["init"]);
    await user.ok(["import", ".env"]);
  }, TIMEOUT_MS);

  afterAll(async () => {
    model?.close();
    await postgres?.[Symbol.asyncDispose]();
  });

  /** Runs `first` and then the scan in one sandbox, and gives each find as "PLACE NAME". */
  async function scanAfter(first, flags = []) {
    const script = `{ ${first}; } </dev/null >&2 && exec node -e "$0"`;
    const argv = ["sandbox", ...model.flags, ...flags, "--", "sh", "-c", script, SCAN];
    const { stdout } = await user.ok(argv, { input: Object.values(credentials).join("\n") });
    const finds = stdout.replace(/\d+$/gm, (index) => Object.keys(credentials)[index]).split("\n");
    return [...new Set(finds.filter(Boolean))].sort();
  }

  test(
    "boots, signs a session, migrates PostgreSQL and calls its model, with no flag of its own",
    async () => {
      const { status, stdout, stderr } = await user.run(["sandbox", ...model.flags, "--", ...app.command]);
      expect(status, stdout + stderr).toBe(0);
      expect(stderr).not.toMatch(/warning|refused/i);
      expect(model.requests).toMatchObject([{ url: app.model.path, headers: app.model.login(credentials) }]);
      const tables = "select tablename from pg_tables where tableowner = 'notes' order by 1";
      expect(await postgres.sql(tables, "notes")).toBe("migrations\nnotes\nusers");
      expect(await postgres.sql("select summary from notes", "notes")).toBe(SUMMARY);
    },
    TIMEOUT_MS,
  );

  test(
    "takes only secrets of the right form, and leaves no real one for a scan from inside to find",
    async () => {
      const command = app.command.join(" ");
      const refusal = `! STRIPE_WEBHOOK_SECRET=made-up ${command} > /tmp/log && grep -i stripe_webhook_secret /tmp/log`;
      expect(await scanAfter(`${refusal} && ${command}`)).toEqual([]);
    },
    TIMEOUT_MS,
  );

  test("a credential that is handed over is found by that scan, in every place", async () => {
    const spread = 'for path in leak ~/leak /tmp/leak; do echo "$SMTP_PASSWORD" > $path; done';
    const finds = await scanAfter(spread, ["--secret-env", "SMTP_PASSWORD"]);
    rmSync(join(user.folder, "leak"));
    const places = ["environment", "home", "proc", "project", "temporary"];
    expect(finds).toEqual(places.map((place) => `${place} SMTP_PASSWORD`));
  });
});
