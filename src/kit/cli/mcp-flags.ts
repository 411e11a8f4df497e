import type { SandboxRequest } from "../../launch/request.ts";
import type { UnseenCommand } from "./command.ts";
import { withSandboxFlags } from "./launch-flags.ts";

export type ServerFlags = SandboxRequest & { allowEnv?: string[]; root?: string };

export function withServerFlags(command: UnseenCommand): UnseenCommand {
  return withSandboxFlags(command)
    .repeated("--allow-env <name>", "another environment that the agent may ask for")
    .option("--root <folder>", "look for the project from here, and not from the current folder");
}
