import { registerDoctor } from "../../features/doctor/commands.ts";
import { checkServers } from "../../features/mcp-clients/configured.ts";
import type { UnseenCommand } from "../../kit/cli/command.ts";

export function register(program: UnseenCommand): void {
  registerDoctor(program, { mcp: checkServers });
}
