/** The API's JSON, field for field. */

/** Where secrets live. What is left out is the server's own. */
export interface Where {
  project?: string;
  env?: string;
  folder?: string;
}

export interface WithPassword {
  /** The master password, for what the token alone may not do. */
  password?: string;
}

export interface Place {
  name: string;
  secrets: number;
}

export interface Project extends Place {
  environments: string[];
}

export interface Facts {
  scope: "server" | "shared" | "client";
  type: "string" | "number" | "boolean" | "url" | "json" | "pem";
  tags: string[];
  description: string;
}

export interface Version {
  version: number;
  kind: "secret" | "plain";
  sign_only: boolean;
  reference: string | null;
  /** In bytes. A reference has none. */
  length: number | null;
  created_at: string;
}

export interface Secret extends Version, Facts {
  key: string;
  hosts: string[];
  bindings: { kind: string; host: string; [field: string]: unknown }[];
  agent: AgentChoice;
  /** Unless `none`, a sandbox gets a stand-in while nothing is chosen or bound. */
  stand_in: "none" | "assigned" | "accepted";
  /** The environment and folder that hold it, where those are not the ones that were asked about. */
  inherited_from?: string;
  updated_at: string;
}

/** How the user chose that a sandbox gets a secret. */
export type AgentChoice = "stand-in" | "real" | "file" | "withhold" | "auto";

export interface StoredSecret extends Secret {
  outcome: "created" | "updated" | "unchanged";
  provider?: string;
  warnings: string[];
}

export interface EditOptions extends Partial<Facts>, WithPassword {
  plain?: boolean;
}

export interface SetOptions extends EditOptions {
  sign_only?: boolean;
  /** False keeps a well-known key from being bound to its provider. */
  bind?: boolean;
}

export interface BindOptions {
  password: string;
  header?: string;
  prefix?: string;
  basic_user?: string;
  places?: string[];
  methods?: string[];
  paths?: string[];
  ask?: boolean;
  add?: boolean;
}

export interface SandboxOptions extends WithPassword {
  /** Each is `KEY:host[:header]`, and binds a secret for this sandbox only. */
  secrets?: string[];
  secret_files?: string[];
  placeholder_secrets?: boolean;
  /** Values that this sandbox alone has, and that end with it. */
  own_secrets?: Record<string, string>;
  sign?: string[];
  allow?: string[];
  offline?: boolean;
  read_only?: boolean;
}

export interface Sandbox {
  name: string;
  project: string;
  environment: string;
  folder: string;
  root: string;
  created_at: string;
  state: "running" | "stopped";
  started_at: string | null;
  backend: string;
  network: "brokered" | "offline" | "unconfined";
  warnings: string[];
  /** Names, by how they arrive: `placeholder`, `file`, `withheld` and so on. */
  deliveries: Record<string, string[]>;
  own_secrets: string[];
}

export interface ExecOptions {
  cwd?: string;
  stdin?: string;
  timeout_ms?: number;
  /** Ends the command. */
  signal?: AbortSignal;
  onOutput?(stream: "stdout" | "stderr", text: string): void;
}

export interface ExecResult {
  exit_code: number;
  stdout: string;
  stderr: string;
  timed_out: boolean;
  truncated: ("stdout" | "stderr")[];
  /** The names of the values that were taken out of the output. */
  redacted: string[];
}

export interface ProxyFacts {
  address: string;
  ca_certificate: string;
  bindings: { key: string; placeholder: string; hosts: string[] }[];
  requests: { total: number; with_secret: number; refused: number };
  refused_hosts: { host: string; requests: number; reason: string; command?: string }[];
}

/** From `method` to `body` it is a guest's text: show it inert. */
export interface Approval {
  id: string;
  sandbox: string;
  project: string;
  environment: string;
  keys: string[];
  method: string;
  host: string;
  path: string;
  query: string;
  notes: string[];
  body: string | null;
  asked_at: string;
  expires_at: string;
}

export interface AuditFilter {
  key?: string;
  action?: string;
  sandbox?: string;
  since?: string;
  until?: string;
  /** Only entries past this id. */
  after?: number;
}

export interface AuditEntry {
  id: number;
  time: string;
  actor: string;
  action: string;
  outcome: "ok" | "denied" | "error";
  project: string | null;
  environment: string | null;
  folder: string | null;
  sandbox: string | null;
  keys: string[];
  detail: Record<string, string | number | boolean | string[]>;
}

export interface Hook {
  name: string;
  event: "on_request";
  target: { type: "webhook"; url: string };
  sandbox?: string;
  delivered: number;
  failed: number;
  dropped: number;
  queued: number;
  last_error: string | null;
}
