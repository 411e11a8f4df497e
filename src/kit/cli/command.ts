import { Command, InvalidArgumentError, Option } from "commander";
import { UnseenError } from "../../base/errors.ts";
import { closest } from "../../base/text/messages.ts";

const GLOBAL_OPTIONS = [
  ["--json", "print the result, or the error, as JSON"],
  ["--project <name>", "the project (default: the one in unseen.toml)"],
  ["--env <name>", "the environment (default: the one in unseen.toml, or dev)"],
  ["--folder <path>", "a folder of that environment"],
] as const;

/** Commander, with our global options on every command, and with errors that never repeat a stray argument. */
export class UnseenCommand extends Command {
  constructor(name?: string) {
    super(name);
    this.helpOption("-h, --help", "show help");
    for (const [flags, description] of GLOBAL_OPTIONS)
      this.addOption(new Option(flags, description).helpGroup("Global options:"));
  }

  override createCommand(name?: string): UnseenCommand {
    return new UnseenCommand(name);
  }

  examples(...lines: readonly string[]): this {
    return this.addHelpText("after", `\nExamples:\n${lines.map((line) => `  ${line}`).join("\n")}`);
  }

  /** An option that may be given many times. */
  repeated(flags: string, description: string, parse: (text: string) => unknown = String): this {
    return this.option(flags, description, (text, earlier: unknown[] = []) => [...earlier, parse(text)]);
  }

  choice(flags: string, description: string, choices: readonly string[]): this {
    return this.addOption(new Option(flags, description).choices(choices));
  }

  override error(message: string, details?: { code?: string }): never {
    const help = `see ${this.path()} --help`;
    const [, quoted = ""] = /'([^'=]*)/.exec(message) ?? [];
    switch (details?.code) {
      case "commander.excessArguments":
        throw usageError(`too many arguments for ${this.path()}; no command takes a value as an argument`, help);
      case "commander.unknownCommand": {
        const near = closest(
          quoted,
          this.commands.map((command) => command.name()),
        );
        throw usageError(`unknown command '${quoted}'`, near ? `did you mean ${this.path()} ${near}?` : help);
      }
      case "commander.unknownOption": {
        const near = closest(
          quoted,
          this.options.flatMap((option) => option.long ?? []),
        );
        const name = /^--[a-z][a-z-]{0,30}$/.test(quoted) ? ` '${quoted}'` : "";
        throw usageError(`unknown option${name}`, near ? `did you mean ${near}?` : help);
      }
      default:
        throw usageError(
          message.replace(/^error: /, "").replace(/ (?:argument|value) '.*' is invalid\./s, " is invalid."),
          help,
        );
    }
  }

  path(): string {
    return this.parent instanceof UnseenCommand ? `${this.parent.path()} ${this.name()}` : this.name();
  }
}

export function usageError(message: string, hint?: string): UnseenError {
  return new UnseenError("ERR_USAGE", message, hint);
}

/** A parser for an option that takes a whole number. */
export function wholeNumber(least: number, most: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`It takes a whole number from ${least} to ${most}.`);
  };
}
