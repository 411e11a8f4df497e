/**
 * The one loop that follows the vault. Every change to a project raises its revision, so the loop asks for that number
 * and has its follower read the rest again when it differs.
 *
 * It does not trust the store to fail aloud. A connection that hangs gives no error, so what was read is held on a lease
 * that only an answer renews, counted from when the question was put.
 */

import { errorCode, explain, type UnseenError } from "../base/errors.ts";
import type { Vault } from "../vault/vault.ts";

const POLL_MS = 200;
const LEASE_MS = 3000;

export interface Follower {
  /** The revision before it first read the project, if it has. */
  readonly revision?: number;
  /**
   * A strict lease runs on the clock, and so bounds how late a revocation can be. A patient one counts only the time in
   * which this process ran and the store was silent, so that sleep, a busy event loop or a long refresh does not end it.
   */
  readonly lease: "strict" | "patient";
  /** Reads the project again, after a change or a failure. */
  refresh(): Promise<void>;
  /** Acts on `trouble`. It is called five times a second, and after each poll. */
  review(): void;
  /** Called after each poll, and never during a refresh. */
  tidy?(): Promise<void>;
}

export class ProjectWatcher implements AsyncDisposable {
  /** Why the last poll failed, if it did. */
  failure: UnseenError | undefined;
  #seen: number | undefined;
  #ticks = 0;
  #leaseEnd: number;
  #timer: Timer | undefined;
  #polling: Promise<void> | undefined;
  #refreshing = false;
  #probing = false;

  constructor(
    private readonly vault: Vault,
    private readonly projectId: string,
    private readonly follower: Follower,
  ) {
    this.#seen = follower.revision;
    this.#leaseEnd = this.#now + LEASE_MS;
  }

  /** Why what the follower has read may not be relied on, if it may not. */
  get trouble(): string | undefined {
    return this.failure?.message ?? (this.#now > this.#leaseEnd ? "the store does not answer" : undefined);
  }

  start(): this {
    this.#timer = setInterval(() => this.#tick(), POLL_MS);
    return this;
  }

  /** A follower that has read nothing yet can await this before the start. */
  async poll(): Promise<void> {
    const asked = this.#now;
    try {
      const revision = await this.vault.revision(this.projectId);
      this.#refreshing = revision !== this.#seen || this.failure !== undefined;
      if (this.#refreshing) await this.follower.refresh();
      [this.#seen, this.failure] = [revision, undefined];
      this.#renew(asked);
    } catch (error) {
      this.failure = explain(error);
    }
    this.#refreshing = false;
    if (this.#timer) this.follower.review();
    await this.follower.tidy?.();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    clearInterval(this.#timer);
    this.#timer = undefined;
    await this.#polling;
  }

  /** A timer that is held up fires once, however late, so its ticks measure the time in which this process ran. */
  get #now(): number {
    return this.follower.lease === "strict" ? performance.now() : this.#ticks * POLL_MS;
  }

  #tick(): void {
    this.#ticks++;
    this.follower.review();
    if (this.#refreshing && this.follower.lease === "patient") this.#probe();
    // A store that is slow to answer must not build up a queue of polls.
    this.#polling ??= this.poll().finally(() => {
      this.#polling = undefined;
    });
  }

  /** Keeps a lease alive through a refresh of many queries. One that has run out waits for the refresh. */
  async #probe(): Promise<void> {
    if (this.#probing) return;
    this.#probing = true;
    const asked = this.#now;
    const [answer] = await Promise.allSettled([this.vault.revision(this.projectId)]);
    if (answer.status === "fulfilled" && !this.trouble) this.#renew(asked);
    this.#probing = false;
  }

  /** The late answer that ends a silence would bring a lease back for a moment only, so the next one is awaited. */
  #renew(asked: number): void {
    if (this.#now > this.#leaseEnd && this.#now - asked > LEASE_MS / 2) return;
    this.#leaseEnd = Math.max(this.#leaseEnd, asked + LEASE_MS);
  }
}

/** Fails once the token that opened the vault is revoked or has expired, and otherwise never ends. */
export function untilTokenEnds(vault: Vault): Promise<never> {
  const id = vault.keyring.tokenProject;
  return new Promise((_, reject) => {
    if (id === undefined) return;
    const watcher = new ProjectWatcher(vault, id, {
      lease: "strict",
      refresh: async () => void (await vault.database.snapshot((queries) => vault.reopenProject(queries, id))),
      review() {
        // A store that is down is no verdict on the token.
        if (errorCode(watcher.failure)?.startsWith("ERR_TOKEN_")) reject(watcher.failure);
      },
    }).start();
  });
}
