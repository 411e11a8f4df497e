import { createHash } from "node:crypto";
import type { Protocol, Spelling } from "../protocol.ts";
import { type PostgresBinding, usablePostgresUrl } from "./binding.ts";
import { passwordIsAName } from "./url.ts";

/** A connection URL. The broker logs in with it, and the placeholder is the password of the guest's own URL. */
export const postgres: Protocol<PostgresBinding> = {
  hosts: () => [],

  spellings({ key, value, placeholder }) {
    const whole: Spelling = [value.expose(), placeholder];
    const url = usablePostgresUrl(key, value.expose());
    if (!url) return [whole];
    // Masking the name of the database in every row would hide nothing, and spoil a dump.
    if (passwordIsAName(url)) return [];
    return [whole, [url.password, placeholder], [md5(url.password + url.user), placeholder]];
  },

  serve: async (site) => (await import("./listener.ts")).servePostgres(site),
};

/** Of a password and its user, this is what an old server stores, and is enough to log in there. */
export function md5(content: string | Uint8Array): string {
  return createHash("md5").update(content).digest("hex");
}
