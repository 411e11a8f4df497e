/** A connection URL. The broker logs in with it, and the placeholder is the password of the guest's own URL. */
import type { Binding } from "../../base/binding.ts";
import { UnseenError } from "../../base/errors.ts";
import type { Protocol, Spelling } from "../protocol.ts";
import { describeAs, type Term } from "../schema.ts";
import { looksLikePostgresUrl, md5, type PostgresUrl, parsePostgresUrl, passwordIsAName } from "./url.ts";

const SWITCH: Term = {
  name: "postgres",
  flag: "--postgres",
  help: "it is a postgres:// URL, with which the broker logs in",
};

export const postgres: Protocol = {
  kind: "postgres",
  schema: {
    title: "PostgreSQL",
    chosenBy: SWITCH,
    terms: [SWITCH],
    single: true,
    examples: ["DATABASE_URL --postgres"],
    form: {
      intro:
        "For a postgres:// URL. It is bound to the server that it names, and a sandbox gets a URL that leads there without the password.",
    },
    make({ key, hosts, ask }) {
      if (hosts.length > 0) throw new UnseenError("ERR_USAGE", "--postgres takes its host from the URL");
      return (value) => [bindingFor(parsePostgresUrl(key, value), ask)];
    },
  },
  describe: (binding) => describeAs(binding, ["PostgreSQL"]),
  resembles: looksLikePostgresUrl,

  recognise(key, value) {
    const url = usableUrl(key, value);
    return url && { provider: "PostgreSQL", bindings: [bindingFor(url)] };
  },

  warnings(key, value, bindings) {
    const url = usableUrl(key, value);
    if (!url || !bindings.some(({ host }) => host === bindingFor(url).host)) {
      return [
        `${key} no longer names the server that it is bound to; for sandboxes, run: unseen bind ${key} --postgres`,
      ];
    }
    return passwordIsAName(url)
      ? [`the password in ${key} is part of its user or database name, which a sandbox sees`]
      : [];
  },

  spellings({ key, value, placeholder }) {
    const whole: Spelling = [value.expose(), placeholder];
    const url = usableUrl(key, value.expose());
    if (!url) return [whole];
    // Masking the name of the database in every row would hide nothing, and spoil a dump.
    if (passwordIsAName(url)) return [];
    return [whole, [url.password, placeholder], [md5(url.password + url.user), placeholder]];
  },

  stream: async () => (await import("./stream.ts")).postgresStream(),
};

/** Its host is as the URL had it when it was bound. A later value that names another is not used. */
function bindingFor({ target }: PostgresUrl, ask = false): Binding {
  return { kind: "postgres", host: `${target.host}:${target.port}`, ask };
}

function usableUrl(key: string, value: Uint8Array): PostgresUrl | undefined {
  try {
    return looksLikePostgresUrl(value) ? parsePostgresUrl(key, value) : undefined;
  } catch (error) {
    if (error instanceof UnseenError) return undefined;
    throw error;
  }
}
