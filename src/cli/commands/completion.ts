import { Argument, type Command } from "commander";
import { action, Context, type UnseenCommand } from "../../kit/cli/command.ts";
import { listEnvironments, listFolders, listProjects, listSecrets } from "../../vault/listing.ts";

/** Each passes the words so far to `unseen __complete`, and falls back on file names. */
const SCRIPTS = {
  bash: `_unseen() {
  local IFS=$'\\n'
  COMPREPLY=($(unseen __complete -- "\${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null))
}
complete -o default -F _unseen unseen`,
  zsh: `#compdef unseen
_unseen() {
  local -a found
  found=(\${(f)"$(unseen __complete -- "\${(@)words[2,CURRENT]}" 2>/dev/null)"})
  if (( $#found )); then compadd -- $found; else _files; fi
}
if [[ $funcstack[1] == _unseen ]]; then _unseen "$@"; else compdef _unseen unseen; fi`,
  fish: `function __unseen_complete
    set -l current (commandline -ct)
    unseen __complete -- (commandline -opc)[2..] "$current" 2>/dev/null; or __fish_complete_path "$current"
end
complete -c unseen -f -a '(__unseen_complete)'`,
} as const;

export function register(program: UnseenCommand): void {
  program
    .command("completion")
    .description("print the completion script for a shell")
    .addArgument(new Argument("<shell>").choices(Object.keys(SCRIPTS)))
    .examples(
      "source <(unseen completion bash)      # in ~/.bashrc",
      "source <(unseen completion zsh)       # in ~/.zshrc, after compinit",
      "unseen completion fish > ~/.config/fish/completions/unseen.fish",
    )
    .action(
      action(async ({ out }, shell: keyof typeof SCRIPTS) =>
        out.result({ shell, script: SCRIPTS[shell] }, () => SCRIPTS[shell]),
      ),
    );

  const hidden = program.createCommand("__complete").argument("[words...]");
  program.addCommand(hidden, { hidden: true });
  hidden.action(
    action(async ({ out }, words: string[]) => {
      const current = words.at(-1) ?? "";
      // Names in a locked vault are not authenticated, so only those that a shell takes as plain words are offered.
      const all = await candidates(program, words.slice(0, -1), current).catch(() => []);
      const found = all.filter((word) => word.startsWith(current) && /^[\p{L}\p{N}_./-]+$/u.test(word));
      out.result(found, () => found);
      return found.length > 0 ? 0 : 1;
    }),
  );
}

async function candidates(program: Command, before: readonly string[], current: string): Promise<string[]> {
  if (before.includes("--")) return [];
  let command = program;
  let position = 0;
  const valued = (word?: string) => command.options.find((option) => option.long === word && option.required);
  before.forEach((word, index) => {
    if (word.startsWith("-") || valued(before[index - 1])) return;
    const sub =
      position === 0 ? command.commands.find((each) => [each.name(), ...each.aliases()].includes(word)) : undefined;
    if (sub) command = sub;
    else position++;
  });

  const given = (flag: string): string | undefined =>
    before.includes(flag) ? before[before.indexOf(flag) + 1] : undefined;
  await using context = new Context({ project: given("--project"), env: given("--env"), folder: given("--folder") });
  const option = valued(before.at(-1));
  if (option)
    return option.argChoices ?? (await namesOf(context, /<(key|name\[)/.test(option.flags) ? "key" : option.name()));
  const help = command.createHelp();
  if (current.startsWith("-")) return help.visibleOptions(command).flatMap((each) => each.long ?? []);
  if (command.commands.length > 0 && position === 0) return help.visibleCommands(command).map((each) => each.name());
  const last = command.registeredArguments.at(-1);
  const argument = command.registeredArguments[position] ?? (last?.variadic ? last : undefined);
  if (argument?.name() !== "name") return argument?.argChoices ?? (await namesOf(context, argument?.name()));
  return await namesOf(context, command.parent === program ? "key" : command.parent?.name());
}

async function namesOf(context: Context, kind: string | undefined): Promise<string[]> {
  if (kind === "project") return (await listProjects(context.database)).map(({ name }) => name);
  if (kind !== "key" && kind !== "env" && kind !== "folder") return [];
  const { address, manifest } = await context.workspace();
  if (kind === "key") return (await listSecrets(context.database, { address, manifest })).map(({ key }) => key);
  const places =
    kind === "env" ? listEnvironments(context.database, address.project) : listFolders(context.database, address);
  return (await places).map(({ name }) => name);
}
