/** What a server does for an agent: on the host through the vault, inside a sandbox with what that already has. */

import { realpathSync } from "node:fs";
import { SecretMap, SecretValue } from "../../base/crypto/secret-value.ts";
import { UnseenError } from "../../base/errors.ts";
import { MAX_MESSAGE_BYTES } from "../../base/limits.ts";
import { checkKeyName, isKeyName } from "../../base/names.ts";
import { splitKey } from "../../base/packages.ts";
import { Redactor } from "../../base/redact/redactor.ts";
import { askGuestSocket } from "../../broker/guest/client.ts";
import { type CallResult, type CapturedCall, capture, checkCall, runWalled } from "../../launch/captured.ts";
import { type Enclosing, enclosingSandbox, listEnclosing, placeholderFor } from "../../launch/enclosing.ts";
import type { Extensions } from "../../launch/extensions.ts";
import { PlannedAccess } from "../../launch/guest-access.ts";
import { planLaunch, resolvedAs } from "../../launch/prepare.ts";
import type { SandboxRequest } from "../../launch/request.ts";
import { withSession } from "../../launch/session.ts";
import { childEnvironment } from "../../os/process/environment.ts";
import { localStarter } from "../../os/process/local.ts";
import { findManifestFile } from "../../project/workspace.ts";
import type { ProjectScope } from "./scope.ts";

const MAX_RUNS = 16;

export class AgentCalls {
  readonly #runs = new Set<Promise<unknown>>();
  readonly #enclosing: Enclosing | undefined;

  constructor(
    private readonly scope: ProjectScope,
    private readonly request: SandboxRequest,
    private readonly extensions: Extensions,
  ) {
    this.#enclosing = enclosingSandbox(scope.user.env);
  }

  async run(call: CapturedCall, environment?: string): Promise<CallResult> {
    if (this.#runs.size >= MAX_RUNS)
      throw new UnseenError("ERR_BUSY", `${MAX_RUNS} commands are running already`, "wait for one to end");
    const { scope, request, extensions } = this;
    const run = this.#enclosing
      ? this.#runInside(this.#enclosing, call, environment)
      : withSession(scope, { environment }, (session) =>
          runWalled(session, { request, extensions, action: "mcp" }, call),
        );
    this.#runs.add(run);
    return await run.finally(() => this.#runs.delete(run));
  }

  /** HMAC-SHA256 in hex, with a key that the user granted for signing. */
  async sign(key: string, message: Uint8Array): Promise<string> {
    checkKeyName(key);
    if (message.length > MAX_MESSAGE_BYTES)
      throw new UnseenError("ERR_TOO_LARGE", "the message is larger than the limit of 16 MiB");
    if (this.#enclosing) {
      const request = `SIGN ${key} ${message.toBase64()}`;
      return (await askGuestSocket<{ signature: string }>(this.#enclosing.socket, request)).signature;
    }
    return withSession(this.scope, {}, async (session) => {
      const planned = await planLaunch(session, { sign: this.request.sign }, { surface: "sandbox" });
      using nothing = resolvedAs(new SecretMap());
      return await new PlannedAccess(session, planned, nothing).sign(key, message);
    });
  }

  /** Settles once every run has ended and its wall is down. */
  async idle(): Promise<void> {
    await Promise.allSettled(this.#runs);
  }

  async #runInside(enclosing: Enclosing, call: CapturedCall, environment?: string): Promise<CallResult> {
    const { env, cwd } = this.scope.user;
    const listing = await listEnclosing(enclosing, environment);
    const folder = checkCall(call, findManifestFile(cwd)?.folder ?? realpathSync(cwd));
    // Some clients drop variables that are named like credentials.
    const dropped = listing.secrets.filter(
      ({ key, delivery }) => delivery === "placeholder" && isKeyName(key) && !env[key],
    );
    const variables = childEnvironment(
      env,
      Object.keys(env),
      new Map(dropped.map((each) => [each.key, placeholderFor(each)])),
    );
    const real = listing.secrets.filter(({ delivery }) => delivery === "environment");
    using values = new SecretMap(real.map(({ key }) => [key, SecretValue.copy(env[splitKey(key).name] ?? "")]));
    using redactor = new Redactor([...values].map(([name, value]) => ({ name, value })));
    const output = await capture(localStarter, { argv: call.argv, env: variables, cwd: folder }, redactor, call);
    const groups = [...Map.groupBy(listing.secrets, ({ delivery }) => delivery)];
    const secrets = Object.fromEntries(groups.map(([delivery, group]) => [delivery, group.map(({ key }) => key)]));
    return { ...output, environment: listing.environment, sandbox: enclosing.name, secrets, refused: [], warnings: [] };
  }
}
