import { knownAgent } from "../features/agents/agent.ts";
import type { Extensions } from "../launch/extensions.ts";

export const EXTENSIONS: Extensions = {
  agent: knownAgent,
  approver: async (session, spec) => new (await import("../features/approvals/approver.ts")).Approver(session, spec),
};
