/** What features add to a sandbox. A shell puts them together, so that no feature need know another. */
import type { Approve, BrokerPolicy } from "../broker/types.ts";
import type { Session } from "../project/trust.ts";
import type { Contents } from "../vault/secrets/contents.ts";
import type { AgentConfig } from "../wall/types.ts";

export interface Extensions {
  /** The coding agent that a program is, if it is a known one. */
  agent(program: string): Agent | undefined;
  approver(session: Session, spec: ApproverSpec): Promise<SandboxApprover>;
}

export interface Agent {
  readonly name: string;
  /** The model provider's hosts, which stay reachable. */
  readonly hosts: readonly string[];
  /** Settings taken from the user's environment. None is a credential. */
  readonly passEnv: readonly string[];
  /** Arguments that turn off the agent's own sandbox, where that is on by default and cannot start inside a wall. */
  readonly behindWall?: readonly string[];
  readonly config: AgentConfig;
}

export interface ApproverSpec {
  readonly sandbox: string;
  readonly log: Pick<Contents, "record">;
  /** Takes out every value that the sandbox was given, brokered or not. */
  redact(text: string): string;
}

export interface SandboxApprover extends AsyncDisposable {
  readonly approve: Approve;
  /** Told of every policy, since a yes that was given for the whole run ends when the bindings change. */
  follow(policy: BrokerPolicy): void;
}
