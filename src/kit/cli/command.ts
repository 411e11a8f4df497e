/** What a command is written with: how it is declared, and the context in which its action runs. */
import { Command, InvalidArgumentError, Option } from "commander";
import { UnseenError } from "../../base/errors.ts";
import { closest } from "../../base/text/messages.ts";
import { type HostEnvironment, userEnvironment } from "../../os/process/environment.ts";
import { findWorkspace, type Workspace } from "../../project/workspace.ts";
import { vaultHome } from "../../vault/home.ts";
import type { Address } from "../../vault/listing.ts";
import { Store } from "../../vault/open-store.ts";
import { Output } from "./output.ts";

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

interface GlobalFlags {
  readonly json?: boolean;
  readonly project?: string;
  readonly env?: string;
  readonly folder?: string;
}

/** What one command works with. It cannot unlock: a command that needs keys imports unlocking.ts. */
export class Context implements AsyncDisposable {
  readonly env: HostEnvironment = userEnvironment();
  readonly cwd: string = process.cwd();
  readonly home: string = vaultHome(this.env);
  readonly out: Output;
  /** The parts of the address that flags gave. */
  readonly flags: Partial<Address>;
  /** Disposed when the command ends. */
  readonly stack = new AsyncDisposableStack();
  readonly #warned = new Set<string>();
  #database: Store | undefined;

  constructor({ json, project, env, folder }: GlobalFlags) {
    this.out = new Output(this.env, json === true);
    this.flags = { project, environment: env, folder };
  }

  get database(): Store {
    this.#database ??= this.stack.use(new Store(this.env));
    return this.#database;
  }

  workspace(): Promise<Workspace> {
    return findWorkspace(this.database, this.cwd, this.flags);
  }

  /** Twenty names from one file would otherwise bring the same warning twenty times at once. */
  readonly warn = (message: string): void => {
    if (this.#warned.has(message)) return;
    if (this.#warned.add(message).size === 1) setTimeout(() => this.#warned.clear()).unref();
    this.out.warn(message);
  };

  [Symbol.asyncDispose](): Promise<void> {
    return this.stack.disposeAsync();
  }
}

/** Makes a commander action of a handler, which gets the arguments and then the options, and may return a status. */
export function action<Arguments extends unknown[]>(
  handler: (context: Context, ...args: Arguments) => Promise<unknown>,
): (...args: unknown[]) => Promise<void> {
  return async (...args) => {
    const command = args.pop() as Command;
    await using context = new Context(command.optsWithGlobals());
    const status = await handler(context, ...(args as Arguments));
    if (typeof status === "number") process.exitCode = status;
  };
}
