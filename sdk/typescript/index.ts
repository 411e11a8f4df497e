/** A client for `unseen serve`. Each method is the operation of the same name in the OpenAPI document. */
import { Transport } from "./transport.js";
import type * as Api from "./types.js";

export { UnseenError } from "./transport.js";
export type * from "./types.js";

export interface ClientOptions extends Api.Where {
  /** The default is UNSEEN_SERVE_URL, or else http://127.0.0.1:18888. */
  url?: string;
  /** The default is UNSEEN_SERVE_TOKEN. */
  token?: string;
}

export class Unseen {
  readonly #http: Transport;
  readonly #where: Api.Where;

  constructor({ url, token, project, env, folder }: ClientOptions = {}) {
    const variables = (globalThis as { process?: { env: Record<string, string | undefined> } }).process?.env ?? {};
    const address = url ?? (variables.UNSEEN_SERVE_URL || "http://127.0.0.1:18888");
    this.#http = new Transport(address, token ?? variables.UNSEEN_SERVE_TOKEN ?? "");
    this.#where = { project, env, folder };
  }

  /** Makes a sandbox and starts it. */
  createSandbox(name: string, options: Api.SandboxOptions = {}): Promise<Api.Sandbox> {
    return this.#here("POST", "/sandboxes", { name, ...options });
  }

  listSandboxes(): Promise<Api.Sandbox[]> {
    return this.#http.json("GET", "/sandboxes");
  }

  describeSandbox(name: string): Promise<Api.Sandbox> {
    return this.#http.json("GET", path`/sandboxes/${name}`);
  }

  startSandbox(name: string): Promise<Api.Sandbox> {
    return this.#http.json("POST", path`/sandboxes/${name}/start`);
  }

  stopSandbox(name: string): Promise<Api.Sandbox> {
    return this.#http.json("POST", path`/sandboxes/${name}/stop`);
  }

  removeSandbox(name: string): Promise<{ removed: string }> {
    return this.#http.json("DELETE", path`/sandboxes/${name}`);
  }

  describeProxy(name: string): Promise<Api.ProxyFacts> {
    return this.#http.json("GET", path`/sandboxes/${name}/proxy`);
  }

  /** Text goes to `sh -c`. A command that fails is a result, not an error. */
  async exec(name: string, command: string | string[], options: Api.ExecOptions = {}): Promise<Api.ExecResult> {
    const { onOutput, signal, ...rest } = options;
    // Always streamed, since Node gives up on a reply that takes five minutes to begin.
    const body = { ...rest, command, stream: true };
    const output = { stdout: "", stderr: "" };
    let exit: unknown;
    for await (const { event, data } of this.#http.events("POST", path`/sandboxes/${name}/exec`, { body, signal })) {
      if (event === "stdout" || event === "stderr") {
        output[event] += (data as { text: string }).text;
        onOutput?.(event, (data as { text: string }).text);
      } else if (event === "exit") {
        exit = data;
        break;
      }
    }
    return { ...(exit as Api.ExecResult), ...output };
  }

  listSecrets({ tags, removed }: { tags?: string[]; removed?: boolean } = {}): Promise<Api.Secret[]> {
    return this.#http.json("GET", "/secrets", { query: { ...this.#where, tag: tags?.join(), removed } });
  }

  describeSecret(key: string): Promise<Api.Secret> {
    return this.#here("GET", path`/secrets/${key}`);
  }

  setSecret(
    key: string,
    value: string | Uint8Array | { reference: string },
    options: Api.SetOptions = {},
  ): Promise<Api.StoredSecret> {
    const content = value instanceof Object && "reference" in value ? value : textOrBytes("value", value);
    return this.#here("PUT", path`/secrets/${key}`, { ...options, ...content });
  }

  editSecret(key: string, edit: Api.EditOptions & { agent?: Api.AgentChoice }): Promise<Api.Secret> {
    return this.#here("PATCH", path`/secrets/${key}`, edit);
  }

  /** With `inherit`, even where the parent environment's value takes its place. */
  removeSecret(key: string, { inherit }: { inherit?: boolean } = {}): Promise<Api.Secret> {
    return this.#http.json("DELETE", path`/secrets/${key}`, { query: { ...this.#where, inherit } });
  }

  secretHistory(key: string): Promise<(Api.Version & { current: boolean })[]> {
    return this.#here("GET", path`/secrets/${key}/history`);
  }

  restoreSecret(key: string, version?: number): Promise<Api.Secret> {
    return this.#here("POST", path`/secrets/${key}/restore`, { version });
  }

  bindSecret(key: string, hosts: string[], options: Api.BindOptions): Promise<Api.Secret> {
    return this.#here("POST", path`/secrets/${key}/bindings`, { ...options, hosts });
  }

  unbindSecret(key: string, host?: string): Promise<Api.Secret> {
    return this.#http.json("DELETE", path`/secrets/${key}/bindings`, { query: { ...this.#where, host } });
  }

  allowHosts(hosts: string[], { password }: { password: string }): Promise<{ allowed: string[]; manifest: string }> {
    return this.#http.json("POST", "/allow", { body: { hosts, password } });
  }

  /** HMAC-SHA256, in hex. */
  async sign(key: string, message: string | Uint8Array): Promise<string> {
    const body = { key, ...textOrBytes("message", message) };
    return (await this.#here<{ signature: string }>("POST", "/sign", body)).signature;
  }

  listApprovals(): Promise<Api.Approval[]> {
    return this.#http.json("GET", "/approvals");
  }

  answerApproval(id: string, answer: "once" | "run" | "no", options: Api.WithPassword = {}): Promise<Api.Approval> {
    return this.#http.json("POST", path`/approvals/${id}`, { body: { ...options, answer } });
  }

  listAudit(filter: Api.AuditFilter & { limit?: number } = {}): Promise<Api.AuditEntry[]> {
    const { project, env } = this.#where;
    return this.#http.json("GET", "/audit", { query: { project, env, ...filter } });
  }

  /** Connects when the first entry is asked for. Pass `after` or `since` to miss none. */
  async *followAudit(filter: Api.AuditFilter & { signal?: AbortSignal } = {}): AsyncGenerator<Api.AuditEntry> {
    const { project, env } = this.#where;
    const { signal, ...query } = { project, env, ...filter };
    for await (const { event, data } of this.#http.events("GET", "/audit/stream", { query, signal })) {
      if (event === "entry") yield data as Api.AuditEntry;
    }
  }

  addHook(name: string, url: string, { sandbox }: { sandbox?: string } = {}): Promise<Api.Hook> {
    const body = { name, event: "on_request", target: { type: "webhook", url }, sandbox };
    return this.#http.json("POST", "/proxy/hooks", { body });
  }

  listHooks(): Promise<Api.Hook[]> {
    return this.#http.json("GET", "/proxy/hooks");
  }

  removeHook(name: string): Promise<Api.Hook> {
    return this.#http.json("DELETE", path`/proxy/hooks/${name}`);
  }

  listProjects(): Promise<Api.Project[]> {
    return this.#http.json("GET", "/projects");
  }

  createProject(name: string): Promise<Api.Place> {
    return this.#http.json("POST", "/projects", { body: { name } });
  }

  removeProject(name: string, { force }: { force?: boolean } = {}): Promise<Api.Place> {
    return this.#http.json("DELETE", path`/projects/${name}`, { query: { force } });
  }

  listEnvironments(): Promise<Api.Place[]> {
    return this.#http.json("GET", "/environments", { query: { project: this.#where.project } });
  }

  createEnvironment(name: string): Promise<Api.Place> {
    return this.#http.json("POST", "/environments", { query: { project: this.#where.project }, body: { name } });
  }

  removeEnvironment(name: string, { force }: { force?: boolean } = {}): Promise<Api.Place> {
    return this.#http.json("DELETE", path`/environments/${name}`, { query: { project: this.#where.project, force } });
  }

  listFolders(): Promise<Api.Place[]> {
    return this.#http.json("GET", "/folders", { query: { ...this.#where, folder: undefined } });
  }

  #here<Result>(method: string, path: string, body?: object): Promise<Result> {
    return this.#http.json(method, path, { query: this.#where, body });
  }
}

/** Keeps each name within its own segment. */
function path(parts: TemplateStringsArray, ...names: string[]): string {
  return String.raw(parts, ...names.map(encodeURIComponent));
}

function textOrBytes(field: string, content: string | Uint8Array): object {
  if (!ArrayBuffer.isView(content)) return { [field]: content };
  return { [`${field}_base64`]: btoa(Array.from(content, (byte) => String.fromCharCode(byte)).join("")) };
}
