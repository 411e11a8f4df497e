/**
 * An engine writes a container's environment to its disk and shows it in `inspect`. So the container starts without
 * values, in a shell that waits; they come later, on the stdin of an `exec`, into memory that only it has mounted.
 */

import { randomBytes } from "node:crypto";
import type { SecretMap } from "../../base/crypto/secret-value.ts";
import { UnseenError } from "../../base/errors.ts";
import type { ContainerDeploy } from "../../project/manifest/manifest.ts";
import type { Workspace } from "../../project/workspace.ts";
import { type ExportEntry, formatExport, shellWord, whyNotExported } from "../../vault/formats/export-file.ts";
import { ENGINE_VARIABLES } from "../../wall/backends/container.ts";
import { type DeployAction, type DeployTarget, entriesOf, type Sent } from "./target.ts";
import type { Tool, ToolSpec } from "./tool.ts";

/** What both engines say of an image or a container. */
interface Config {
  readonly Entrypoint?: string[] | null;
  readonly Cmd?: string[] | null;
}

const OWNER_LABEL = "unseen.deploy";
const VALUES_LABEL = "unseen.values";

/** Below /dev, which is new at each start. Elsewhere, runc gives a restarted tmpfs the mode of its mount point. */
const SECRETS_FOLDER = "/dev/secrets";
/** No secret's name starts with a dot. */
const EXPORTS = ".environment";

/** The container's first process. Its arguments are the deploy's name, and then the command that it becomes. */
const WAIT_THEN_START = [
  "trap 'exit 143' TERM INT",
  `[ -e ${SECRETS_FOLDER}/${EXPORTS} ] || echo "unseen: waiting for secrets; after a restart, run: unseen deploy push $0" >&2`,
  `until [ -e ${SECRETS_FOLDER}/${EXPORTS} ]; do sleep 0.2 2>/dev/null || sleep 1; done`,
  `. ${SECRETS_FOLDER}/${EXPORTS}`,
  'exec "$@"',
].join("; ");

/** Fails in an image that lacks what the scripts need. A printf that is not built in would put values on argv. */
const CHECK_IMAGE = 'command -v sleep && command -v mv && PATH=/nonexistent && printf ""';

/** One container on Docker or Podman. No value enters the engine's environment, so none can steer it. */
export class ContainerTarget implements DeployTarget {
  readonly destination: string;
  readonly tool: ToolSpec;
  readonly caveat: string;
  readonly #container: string;
  readonly #owner: string;

  constructor(
    private readonly deploy: ContainerDeploy,
    { root, address }: Workspace,
  ) {
    const { target, name, container, persist } = deploy;
    this.#owner = `${address.project}/${name}`;
    this.#container = container ?? `${address.project}-${name}`.replace(/^_|[^\w.-]/g, "x");
    this.destination = `${target} container ${this.#container}`;
    const variables = new RegExp(`${ENGINE_VARIABLES.source}|^(?:SSH_AUTH_SOCK|REGISTRY_AUTH_FILE)$`);
    this.tool = { names: [target], variables, cwd: root, hint: `install ${target}` };
    this.caveat = persist
      ? `with persist = true, ${target} keeps the values on its disk and shows them in inspect`
      : `the values are in memory only: after a restart, the container waits for unseen deploy push ${name}`;
  }

  checkAction(action: DeployAction): void {
    if (action === "apply" || !this.deploy.persist) return;
    const message = "with persist = true the values are part of the container, so they cannot be pushed to it";
    throw new UnseenError("ERR_USAGE", message, this.#applyHint());
  }

  whyNotCarried(entry: ExportEntry): string | undefined {
    if (entry.key === "UNSEEN_SECRETS_DIR") return "a name that Unseen sets";
    return whyNotExported(this.deploy.persist ? "docker" : "shell", entry);
  }

  async probe(tool: Tool): Promise<void> {
    await this.#existing(tool);
  }

  async send(tool: Tool, action: DeployAction, values: SecretMap): Promise<Sent> {
    const [container, entries] = [this.#container, entriesOf(values)];
    const existing = await this.#existing(tool);
    if (action === "apply") await this.#replace(tool, entries, existing !== undefined);
    else if (existing !== "memory") {
      const message = `there is no container ${container} that takes values while it runs`;
      throw new UnseenError("ERR_NOT_FOUND", message, this.#applyHint());
    }
    await tool.require(`start ${container}`, ["start", container], { hint: `mend that, and ${this.#applyHint()}` });
    if (!this.deploy.persist) {
      const options = { input: handOverScript(entries), hint: `see why: ${tool.name} logs ${container}` };
      await tool.require(`hand the values to ${container}`, ["exec", "--interactive", container, "sh"], options);
    }
    return { status: 0, summary: `given to ${action === "apply" ? "a new " : ""}${this.destination}` };
  }

  /** How the container of this name holds its values. One that this deploy did not make is never touched. */
  async #existing(tool: Tool): Promise<string | undefined> {
    const container = this.#container;
    const hint = `check that "${tool.name} ps" works`;
    const names = await tool.require("list its containers", ["ps", "--all", "--format={{.Names}}"], { hint });
    if (!names.split(/[\n,]/).includes(container)) return undefined;
    const inspect = ["container", "inspect", "--format={{json .Config.Labels}}", container];
    const labels: Record<string, string> | null = JSON.parse(await tool.require(`inspect ${container}`, inspect));
    if (labels?.[OWNER_LABEL] === this.#owner) return labels[VALUES_LABEL];
    const message = `a container named ${container} exists, and this deploy did not make it`;
    throw new UnseenError("ERR_EXISTS", message, `remove it, or set container in [deploy.${this.deploy.name}]`);
  }

  /** The old container runs on until the engine has accepted the new one. */
  async #replace(tool: Tool, entries: readonly ExportEntry[], exists: boolean): Promise<void> {
    const { image, options, command, persist } = this.deploy;
    const [container, next] = [this.#container, `${this.#container}-${randomBytes(4).toHex()}`];
    const config = await this.#image(tool);
    const start = persist ? ["--env-file=/dev/stdin", image, ...command] : await this.#waitingStart(tool, config);
    const labels = [`${OWNER_LABEL}=${this.#owner}`, `${VALUES_LABEL}=${persist ? "engine" : "memory"}`];
    const create = ["create", ...options, `--name=${next}`, ...labels.map((label) => `--label=${label}`), ...start];
    await tool.require("create the container", create, {
      input: persist ? formatExport("docker", entries) : undefined,
    });
    try {
      if (exists) for (const step of ["stop", "rm"]) await tool.require(`${step} ${container}`, [step, container]);
      await tool.require(`name the new container ${container}`, ["rename", next, container]);
    } catch (error) {
      await tool.ask(["rm", next]);
      throw error;
    }
  }

  /** Pulls the image if the engine lacks it. */
  async #image(tool: Tool): Promise<Config> {
    const { image } = this.deploy;
    const inspect = ["image", "inspect", "--format={{json .Config}}", image];
    const present = await tool.ask(inspect);
    if (present.status === 0) return JSON.parse(present.stdout) ?? {};
    const status = await tool.attach(["pull", image]);
    if (status !== 0) throw tool.failure(`pull ${image}`, { status }, "check its name, and sign in to its registry");
    return JSON.parse(await tool.require(`inspect ${image}`, inspect)) ?? {};
  }

  /** The last arguments of `create`, for a container that waits for its values. */
  async #waitingStart(tool: Tool, { Entrypoint, Cmd }: Config): Promise<string[]> {
    const { name, image, command } = this.deploy;
    const argv = [...(Entrypoint ?? []), ...(command.length > 0 ? command : (Cmd ?? []))];
    if (argv.length === 0) {
      throw new UnseenError("ERR_DEPLOY_FAILED", `${image} has no command`, `set command in [deploy.${name}]`);
    }
    const shell = ["--entrypoint=sh", image, "-c"];
    await tool.require(`run sh, sleep and mv in ${image}`, ["run", "--rm", "--network=none", ...shell, CHECK_IMAGE], {
      hint: "add them to the image, or let the engine keep the values on its disk with persist = true",
    });
    const memory = [`--tmpfs=${SECRETS_FOLDER}:mode=1777`, `--env=UNSEEN_SECRETS_DIR=${SECRETS_FOLDER}`];
    return [...memory, ...shell, WAIT_THEN_START, name, ...argv];
  }

  #applyHint(): string {
    return `run unseen deploy apply ${this.deploy.name}`;
  }
}

/** The stdin of a shell in the container. It is one compound command, so none of it runs if it is cut short. */
function handOverScript(entries: readonly ExportEntry[]): Uint8Array {
  const exports = formatExport("shell", entries);
  const files = [...entries, { key: EXPORTS, value: exports }];
  const writes = files.map(({ key, value }) => `printf %s ${shellWord(value)} >.new$$; mv -f .new$$ ${key}\n`);
  exports.fill(0);
  return Buffer.from(`{ set -e; umask 377; cd ${SECRETS_FOLDER}\n${writes.join("")}}\n`, "latin1");
}
