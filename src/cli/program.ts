import { version } from "../../package.json";
import { UnseenCommand } from "../kit/cli/command.ts";

interface Group {
  readonly heading: string;
  readonly names: readonly string[];
  load(): Promise<{ register(program: UnseenCommand): void }>;
}

/** In the order of the help. A command loads its own group alone, which keeps the start quick. */
export const GROUPS: readonly Group[] = [
  { heading: "Start:", names: ["init"], load: () => import("./commands/init.ts") },
  { heading: "Start:", names: ["import", "export"], load: () => import("./commands/transfer.ts") },
  { heading: "Start:", names: ["review"], load: () => import("./commands/review.ts") },
  { heading: "Use secrets:", names: ["run"], load: () => import("./commands/run.ts") },
  { heading: "Use secrets:", names: ["sandbox"], load: () => import("./commands/sandbox.ts") },
  { heading: "Use secrets:", names: ["mcp"], load: () => import("./commands/mcp.ts") },
  { heading: "Use secrets:", names: ["deploy"], load: () => import("../features/deploy/commands.ts") },
  { heading: "Use secrets:", names: ["check", "render", "sign"], load: () => import("./commands/use.ts") },
  { heading: "Use secrets:", names: ["serve"], load: () => import("./commands/serve.ts") },
  { heading: "Use secrets:", names: ["ui"], load: () => import("./commands/ui.ts") },
  { heading: "Secrets:", names: ["list", "ls", "history"], load: () => import("./commands/list.ts") },
  { heading: "Secrets:", names: ["set", "get", "edit", "rm", "restore"], load: () => import("./commands/secrets.ts") },
  { heading: "Secrets:", names: ["scan"], load: () => import("../features/scan/commands.ts") },
  { heading: "Secrets:", names: ["project", "env", "folder"], load: () => import("./commands/places.ts") },
  { heading: "Access:", names: ["bind", "unbind", "allow", "trust"], load: () => import("./commands/access.ts") },
  { heading: "Access:", names: ["team", "token"], load: () => import("./commands/team.ts") },
  { heading: "Access:", names: ["approve"], load: () => import("../features/approvals/commands.ts") },
  { heading: "Access:", names: ["tenant"], load: () => import("../features/fleet/commands.ts") },
  { heading: "Access:", names: ["audit"], load: () => import("./commands/audit.ts") },
  { heading: "The vault:", names: ["status"], load: () => import("./commands/status.ts") },
  {
    heading: "The vault:",
    names: ["unlock", "lock", "passwd", "backup", "recover"],
    load: () => import("./commands/keys.ts"),
  },
  { heading: "The vault:", names: ["doctor"], load: () => import("./commands/doctor.ts") },
  { heading: "Other:", names: ["completion", "__complete"], load: () => import("./commands/completion.ts") },
];

/** The program, with only the group of `name` if that is a command, and otherwise with all. */
export async function buildProgram(name?: string): Promise<UnseenCommand> {
  const program = new UnseenCommand("unseen")
    .description("Lets coding agents use your credentials without seeing them.")
    .version(version, "-v, --version", "print the version")
    .enablePositionalOptions()
    .showSuggestionAfterError(false)
    .exitOverride()
    .examples(
      "unseen init && unseen import .env",
      "unseen run -- npm run dev      # your code: real values, redacted output",
      "unseen sandbox -- claude       # an agent: placeholders, behind a kernel wall",
      "unseen mcp install claude      # or hand the agent tools that cannot return a value",
    );
  const own = GROUPS.filter(({ names }) => name !== undefined && name !== "__complete" && names.includes(name));
  for (const group of own.length > 0 ? own : GROUPS)
    (await group.load()).register(program.commandsGroup(group.heading));
  return program.helpCommand("help [command]", "show a command's help");
}

/** The command that the arguments name, past any global options. */
export function commandName(args: readonly string[]): string | undefined {
  return args.find((word, index) => !word.startsWith("-") && !/^--(project|env|folder)$/.test(args[index - 1] ?? ""));
}
