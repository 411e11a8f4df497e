import { afterAll, beforeAll } from "bun:test";
import { SecretValue } from "../../../src/base/crypto/secret-value.ts";
import { unlockWithPassword } from "../../../src/vault/keys/unlock.ts";
import { Store } from "../../../src/vault/open-store.ts";
import { PASSWORD, User } from "../../support/cli.ts";
import { startPostgres } from "../../support/postgres.ts";

/** One PostgreSQL for a file's tests. `newStore()` gives an empty database, with `sql` to edit it as its host could. */
export function usePostgres() {
  let count = 0;
  const site = {
    async newStore() {
      const store = await site.postgres.createDatabase(`store${++count}`);
      return { ...store, sql: (text) => site.postgres.sql(`set search_path = unseen; ${text}`, store.database) };
    },
  };
  beforeAll(async () => {
    site.postgres = await startPostgres();
  });
  afterAll(() => site.postgres[Symbol.asyncDispose]());
  return site;
}

/** Someone on a machine of their own, who has run `unseen init` in a folder named shop. */
export async function machine(name, store, secrets = {}) {
  const user = new User();
  Object.assign(user.env, { USER: name, UNSEEN_STORE: store?.url });
  await user.ok(["init"]);
  for (const [key, value] of Object.entries(secrets)) await user.ok(["set", key], { input: value });
  return user;
}

export async function admit(member, newcomer, flags = []) {
  const { name, fingerprint } = await newcomer.json(["team", "join", ...flags]);
  const { roster } = await member.json(["team", "add", name, "--fingerprint", fingerprint, ...flags]);
  await newcomer.ok(["team", "join", "--fingerprint", roster, ...flags]);
}

/** A CI job: a checkout, a token, no password, and no vault unless the project is in a local one. */
export async function job(member, token) {
  const user = new User();
  const { UNSEEN_STORE } = member.env;
  user.env = { ...user.env, UNSEEN_PASSWORD: undefined, UNSEEN_TOKEN: token, UNSEEN_STORE };
  if (!UNSEEN_STORE) user.env.UNSEEN_HOME = member.vault;
  user.write("unseen.toml", await Bun.file(`${member.folder}/unseen.toml`).text());
  return user;
}

/** The user's vault, open in this process as it is in a server that runs for days. */
export async function openAs(user, stack) {
  return stack.use(await unlockWithPassword(stack.use(new Store(user.env)), SecretValue.copy(PASSWORD)));
}

/** A sandbox that calls `api` each time it is asked. `sent()` gives the header that arrived, or "nothing". */
export function caller(user, api) {
  const loop = `while read -r _; do curl -s -o /dev/null ${api.url}; echo; done`;
  const child = user.spawn(["sandbox", ...api.flags, "--", "sh", "-c", loop], { stdin: "pipe" });
  const reader = child.stdout.getReader();
  return {
    child,
    async sent() {
      const seen = api.requests.length;
      await child.stdin.write("\n");
      if ((await reader.read()).done) throw new Error(await child.stderr.text());
      return api.requests[seen]?.headers.authorization ?? "nothing";
    },
    [Symbol.asyncDispose]: () => Promise.resolve(child.stdin.end()).then(() => child.exited),
  };
}

export const codeOf = async (user, args, options) => (await user.json(args, options)).error?.code;
