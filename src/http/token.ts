import { hash, randomBytes, timingSafeEqual } from "node:crypto";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { SecretValue } from "../base/crypto/secret-value.ts";
import { UnseenError } from "../base/errors.ts";
import { RateLimiter } from "../base/rate-limiter.ts";
import type { CallGuard } from "../kit/http/core.ts";
import { FAILURE_WINDOW_MS, rateLimited } from "../kit/http/errors.ts";
import { readBounded, StagedFile } from "../os/files.ts";
import { vaultHome } from "../vault/home.ts";
import type { Surroundings } from "../vault/session.ts";
import type { Vault } from "../vault/vault.ts";

const SEALED_AS = ["serve token"] as const;
const TOKEN_BYTES = 32;
const ADVISED_LENGTH = 22;
const MAX_FILE_BYTES = 1024;
const FAILED_LOGINS_A_MINUTE = 10;

/** The API's bearer token: UNSEEN_SERVE_TOKEN, or else a random one that is sealed in the vault's home. */
export class ApiToken {
  readonly #vault: Vault;
  readonly #path: string;
  readonly #given: string | undefined;

  private constructor(vault: Vault, { env }: Surroundings) {
    this.#vault = vault;
    this.#path = join(vaultHome(env), "serve-token");
    this.#given = env.UNSEEN_SERVE_TOKEN || undefined;
    if (this.#given === undefined && vault.unlockedBy === "token") {
      const hint = "set UNSEEN_SERVE_TOKEN to the output of: openssl rand -hex 32";
      throw new UnseenError("ERR_USAGE", "under UNSEEN_TOKEN there is no vault of your own to keep a token in", hint);
    }
  }

  /** Makes the token if there is none. One that cannot be read is an error, never a reason to make another. */
  static async open(vault: Vault, user: Surroundings): Promise<ApiToken> {
    const token = new ApiToken(vault, user);
    if (token.#given !== undefined) checkGiven(token.#given, user);
    else if (!existsSync(token.#path)) await token.#write("create");
    token.read()[Symbol.dispose]();
    return token;
  }

  static async rotate(vault: Vault, user: Surroundings): Promise<ApiToken> {
    const token = new ApiToken(vault, user);
    if (token.#given !== undefined) {
      throw new UnseenError("ERR_USAGE", "the token comes from UNSEEN_SERVE_TOKEN", "change or unset that variable");
    }
    await token.#write("replace");
    return token;
  }

  /** Read anew each time, so that a rotation reaches the servers that are running. */
  read(): SecretValue {
    if (this.#given !== undefined) return SecretValue.copy(this.#given);
    const token = this.#vault.identity.unseal(SEALED_AS, readBounded(this.#path, MAX_FILE_BYTES).expose());
    if (token) return token;
    const message = `${this.#path} is damaged, or belongs to another vault`;
    throw new UnseenError("ERR_DECRYPT_AUTH", message, "make a new token: unseen serve --rotate-token");
  }

  /** The right token always passes: every caller comes from loopback, so a lock-out would let any of them cause one. */
  authenticator(): CallGuard {
    const failures = new RateLimiter({ most: FAILED_LOGINS_A_MINUTE, windowMs: FAILURE_WINDOW_MS });
    const entries = new RateLimiter({ most: 1, windowMs: FAILURE_WINDOW_MS });
    return async ({ headers }) => {
      const [, shown = ""] = /^Bearer +(.*)$/i.exec(headers.get("authorization") ?? "") ?? [];
      using token = this.read();
      if (timingSafeEqual(hash("sha256", shown, "buffer"), hash("sha256", token.expose(), "buffer"))) {
        return { kind: "token" };
      }
      if (!failures.take()) throw rateLimited("failed logins");
      if (entries.take()) await this.#vault.recordOwn({ action: "serve.login", outcome: "denied" });
      const hint = "send Authorization: Bearer TOKEN; unseen serve --print-token shows it";
      throw new UnseenError("ERR_UNAUTHORIZED", `the token is ${shown ? "wrong" : "missing"}`, hint);
    };
  }

  async #write(how: "create" | "replace"): Promise<void> {
    using token = SecretValue.copy(`unseen_api_${randomBytes(TOKEN_BYTES).toString("base64url")}`);
    using file = new StagedFile(this.#path, this.#vault.identity.seal(SEALED_AS, token), 0o600);
    await this.#vault.recordOwn({ action: "serve.token", detail: { rotated: how === "replace" } });
    try {
      file.publish(how);
    } catch (error) {
      // Of two first starts, the slower takes the other's token.
      if (how === "replace" || !existsSync(this.#path)) throw error;
    }
  }
}

function checkGiven(token: string, { warn }: Surroundings): void {
  if (!/^[\x21-\x7e]{1,1024}$/.test(token)) {
    throw new UnseenError("ERR_USAGE", "UNSEEN_SERVE_TOKEN must be up to 1024 ASCII characters, with no space");
  }
  if (token.length >= ADVISED_LENGTH) return;
  warn("UNSEEN_SERVE_TOKEN is short enough for another user of this machine to guess; unset it to get a random one");
}
