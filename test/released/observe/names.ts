/** Error codes and environment variables. Too many to provoke one by one, they are looked for in the source's text. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { inTurns, startApi, userOf } from "../build.ts";
import { Facts } from "../facts.ts";

/** What no user meets: the runtime's codes, the broker's in their likeness, and what bin/unseen tells the program. */
const INTERNAL = /^(ERR_(HTTP2?_|POSTGRES_|UNWANTED_UPGRADE)|UNSEEN_ASIDE_)/;

export async function observeErrors(root: string, pinned: Facts): Promise<Facts> {
  const [facts, source] = [new Facts(), sourceOf(root)];
  for (const [, code] of source.matchAll(/["'](ERR_\w*[A-Z])["']/g)) if (!INTERNAL.test(code)) facts.add("error", code);
  // New ones are found in the table that gives each its status. A pinned one may be anywhere.
  const table = /\{[^{}]*\bhost_not_allowed: 403[^{}]*\}/.exec(source)?.[0] ?? "";
  const refusals = table.match(/\w+(?=: \d)/g) ?? [];
  for (const code of [...refusals, ...pinned.fieldsOf("Unseen-Refusal")]) {
    if (source.includes(`"${code}"`)) facts.add("Unseen-Refusal", code);
  }
  return facts;
}

export async function observeVariables(root: string, pinned: Facts): Promise<Facts> {
  const [facts, source] = [new Facts(), sourceOf(root)];
  const found = source.match(/\bUNSEEN_\w*[A-Z]\b|(?<=\benv\.)[A-Z][A-Z_]+\b/g);
  for (const name of new Set([...found, ...pinned.fieldsOf("named in the source")])) {
    if (!INTERNAL.test(name) && new RegExp(`\\b${name}\\b`).test(source)) facts.add("named in the source", name);
  }
  for (const name of await variablesThatAct(root)) facts.add("seen to change an answer", name);
  return facts;
}

/** The program and both SDKs, less the comments of their TypeScript. */
function sourceOf(root: string): string {
  const transpiler = new Bun.Transpiler({ loader: "ts" });
  const patterns = ["src/**/*.ts", "sdk/typescript/*.ts", "sdk/python/unseen_sdk/*.py"];
  const paths = patterns.flatMap((pattern) => [...new Bun.Glob(pattern).scanSync(root)]);
  const read = (path) => readFileSync(join(root, path), "utf8");
  return paths.map((path) => (path.endsWith(".ts") ? transpiler.transformSync(read(path)) : read(path))).join("\n");
}

/** Tries the variables whose names are put together at run time, and those that say which vault opens, and how. */
async function variablesThatAct(root: string): Promise<string[]> {
  await using api = startApi();
  const user = userOf(root);
  await user.ok(["init"]);
  const missing = join(user.base, "missing");
  const locked = { UNSEEN_PASSWORD: undefined };
  const tenantEnv = ["tenant", "env", api.url];
  const check = ["check", "KEY=vault:secret/data/shop#key"];
  const trials = [
    { args: ["list"], values: { UNSEEN_HOME: missing, XDG_CONFIG_HOME: missing, UNSEEN_STORE: "no URL" } },
    { args: ["export"], env: locked, values: { UNSEEN_PASSWORD: "wrong", UNSEEN_PASSWORD_FILE: missing } },
    { args: ["export"], env: locked, values: { UNSEEN_TOKEN: "no token" } },
    { args: ["passwd"], values: { UNSEEN_NEW_PASSWORD_FILE: missing } },
    { args: ["serve", "--broker", "--port", "0"], values: { UNSEEN_TOKEN_FILE: missing } },
    { args: tenantEnv, values: { UNSEEN_TENANT_TOKEN_FILE: missing } },
    { args: check, values: { VAULT_ADDR: "no URL", BAO_ADDR: "no URL" } },
    ...["VAULT", "BAO"].flatMap((prefix) => [
      { args: check, env: { [`${prefix}_ADDR`]: api.url }, values: { [`${prefix}_TOKEN`]: "two\nlines" } },
      {
        args: check,
        env: { [`${prefix}_ADDR`]: api.url, [`${prefix}_TOKEN`]: "token" },
        values: { [`${prefix}_NAMESPACE`]: "two\nlines", [`${prefix}_CACERT`]: missing },
      },
    ]),
  ];
  const acting: string[] = [];
  await inTurns(trials, async ({ args, env, values }) => {
    const answer = async (more) => (await user.run(["--json", ...args], { env: { ...env, ...more } })).stdout;
    const usual = await answer({});
    for (const [name, value] of Object.entries(values)) {
      if ((await answer({ [name]: value })) !== usual) acting.push(name);
    }
  });
  return acting;
}
