/** A started sandbox, as its daemon holds it. */

import { chmodSync, mkdirSync } from "node:fs";
import { resolve } from "node:path";
import { errorCode, UnseenError } from "../../../base/errors.ts";
import { Mutex } from "../../../base/locks.ts";
import type { Extensions } from "../../../launch/extensions.ts";
import { recordableCommand } from "../../../launch/prepare.ts";
import { openSandbox, type Sandbox } from "../../../launch/sandbox.ts";
import type { HostEnvironment } from "../../../os/process/environment.ts";
import type { Child, StartOptions } from "../../../os/process/types.ts";
import { namesByDelivery } from "../../../project/policy.ts";
import type { Session } from "../../../project/trust.ts";
import { Contents } from "../../../vault/secrets/contents.ts";
import type { Vault } from "../../../vault/vault.ts";
import { stopped } from "../client.ts";
import type { Folder } from "../folders.ts";
import { readManifest } from "../manifest.ts";
import type { DaemonGreeting, ExecRequest } from "../protocol.ts";
import { sessionFor } from "../recipe.ts";
import { noteHandOver, readList } from "../sealed.ts";
import type { ProxyFacts } from "../types.ts";

type StopReason = "asked" | "signal" | "removed" | "wall ended";

const MAX_WARNINGS = 20;
const MAX_COMMANDS = 256;

export class RunningSandbox implements AsyncDisposable {
  readonly #startedAt = new Date().toISOString();
  readonly #stop = Promise.withResolvers<StopReason>();
  /** Held while a snapshot has the guest paused. */
  readonly #pause = new Mutex();
  #commands = 0;
  #stopping = false;

  private constructor(
    readonly session: Session,
    readonly sandbox: Sandbox,
    private readonly warnings: { readonly atStart: readonly string[]; readonly later: readonly string[] },
    private readonly resources: AsyncDisposableStack,
  ) {
    sandbox.wall.ended.then(() => this.requestStop("wall ended"));
  }

  /** What comes up after the start is added to `warnings`. */
  static async open(
    folder: Folder,
    { vault, env, extensions }: { vault: Vault; env: HostEnvironment; extensions: Extensions },
    warnings: string[],
  ): Promise<RunningSandbox> {
    let started = false;
    const warn = (message: string) => {
      // What comes up later may have passed by the time that it is read, so it says when it last did.
      const earlier = warnings.findIndex((each) => each.startsWith(message));
      if (earlier >= 0) warnings.splice(earlier, 1);
      if (warnings.push(started ? `${message} (${new Date().toJSON()})` : message) > MAX_WARNINGS) warnings.shift();
    };
    const { identity } = vault;
    const sealer = { identity, manifest: readManifest(folder, identity.records) };
    const { recipe } = sealer.manifest;
    await using stack = new AsyncDisposableStack();
    const own = new Map([...stack.use(readList(folder, "own", sealer))].map(({ name, value }) => [name, value]));
    const session = (await sessionFor({ vault, user: { env, cwd: "/", warn } }, recipe)).owning(own);
    mkdirSync(folder.files, { recursive: true, mode: 0o700 });
    // An earlier guest may have closed it, even to itself.
    chmodSync(folder.files, 0o700);
    const sandbox = stack.use(
      await openSandbox(session, recipe.request, {
        action: "sandbox.start",
        argv: [],
        program: recipe.program,
        surface: "sandbox",
        extensions,
        lasting: {
          name: folder.name,
          home: folder.files,
          onHandOver: (values) => noteHandOver(folder, values, sealer),
        },
      }),
    );
    using earlier = readList(folder, "handed-over", sealer);
    const atStart = [...sandbox.wall.warnings, ...warnings.splice(0), sandbox.notice ?? []].flat();
    for (const target of earlier) {
      sandbox.redactor.add(target);
      sandbox.recordRedactor.add(target);
    }
    started = true;
    return new RunningSandbox(session, sandbox, { atStart, later: warnings }, stack.move());
  }

  get stopRequested(): Promise<StopReason> {
    return this.#stop.promise;
  }

  requestStop(reason: StopReason): void {
    this.#stopping = true;
    this.#stop.resolve(reason);
  }

  get status(): Omit<DaemonGreeting, "protocol" | "challenge"> {
    const { wall, plan } = this.sandbox;
    const warnings = [...this.warnings.atStart, ...this.sandbox.masked, ...this.warnings.later];
    return { started_at: this.#startedAt, backend: wall.backend, warnings, deliveries: namesByDelivery(plan) };
  }

  get proxy(): ProxyFacts {
    const { broker, policy, counts } = this.sandbox.brokering;
    return {
      address: String(this.sandbox.command([], "/").env.get("HTTPS_PROXY")),
      ca_certificate: broker.certificate,
      bindings: policy.current.credentials.map(({ key, placeholder, bindings }) => {
        return { key, placeholder, hosts: [...new Set(bindings.map(({ host }) => host))] };
      }),
      requests: counts.listed,
      refused_hosts: [...counts.refusedHosts.values()],
    };
  }

  /** The command is on record before it starts. */
  async start({ argv, cwd = ".", term }: Omit<ExecRequest, "redact" | "outputs">, how: StartOptions): Promise<Child> {
    const { name, wall } = this.sandbox;
    if (argv.length === 0) throw new UnseenError("ERR_USAGE", "there is no command to run");
    if (this.#commands >= MAX_COMMANDS) {
      throw new UnseenError("ERR_SANDBOX_BUSY", `sandbox ${name} is running ${MAX_COMMANDS} commands already`);
    }
    const command = this.sandbox.command(argv, resolve(this.session.workspace.root, cwd));
    const env = term ? new Map([...command.env, ["TERM", term]]) : command.env;
    this.#commands++;
    try {
      await this.#recordCommand(argv);
      // Only the request waits its turn, so that a start that hangs holds up no other.
      const { starting } = await this.#pause.run(() => {
        if (this.#stopping) throw stopped(this.sandbox);
        return { starting: wall.start({ ...command, env }, how) };
      });
      const child = await starting;
      child.exited.then(() => this.#commands--);
      return child;
    } catch (error) {
      this.#commands--;
      throw errorCode(error) === "ERR_WALL_ENDED" ? stopped(this.sandbox) : error;
    }
  }

  /** Pauses the guest and purges its secret files. Both are undone when `until` is disposed, also after a failure. */
  async hold(until: AsyncDisposableStack): Promise<string[]> {
    const turn = await this.#pause.acquire();
    // A stack that is disposed already throws, and would never end the turn.
    if (until.disposed) turn[Symbol.dispose]();
    until.use(turn);
    const { wall, secretFiles } = this.sandbox;
    until.defer(() => wall.setPaused(false));
    await wall.setPaused(true);
    until.defer(() => this.sandbox.rehydrate());
    await wall.purge(secretFiles);
    return [...secretFiles];
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.requestStop("asked");
    const event = { action: "sandbox.stop", sandbox: this.sandbox.name, detail: { reason: await this.#stop.promise } };
    await this.sandbox.wall.terminate().catch(() => {});
    await this.resources.disposeAsync();
    await (await Contents.open(this.session)).record(event);
  }

  /** The sandbox's redactor knows what was delivered, and the vault the rest of what is stored. */
  async #recordCommand([program = "", ...rest]: readonly string[]): Promise<void> {
    const { name, plan, recordRedactor } = this.sandbox;
    const contents = await Contents.open(this.session);
    const known = new Set(plan.filter(({ kind }) => kind !== "withheld").map(({ spec }) => spec.key));
    const specs = (await contents.all()).filter(({ key, origin }) => origin.at !== "source" || !known.has(key));
    const words = (rest.length > 0 ? [program, rest.join(" ")] : [program]).map((text) =>
      recordRedactor.redactText(text),
    );
    const command = await recordableCommand(contents, specs, words);
    await contents.record({ action: "sandbox.exec", sandbox: name, detail: { command } });
  }
}
