import { readFileSync } from "node:fs";
import { CommanderError } from "commander";
import { errorCode, explain, UnseenError } from "../base/errors.ts";
import { usageError } from "../kit/cli/command.ts";
import { Output } from "../kit/cli/output.ts";
import { buildProgram, commandName } from "./program.ts";

/** Their own failures must be told apart from their child's. */
const STARTS_A_CHILD = ["run", "sandbox"];
const MANAGES_A_SANDBOX = /^(create|start|stop|list|set|snapshot|restore|fork|rm)$/;
const STATUS: Readonly<Record<string, number>> = {
  ERR_USAGE: 2,
  ERR_COMMAND_NOT_EXECUTABLE: 126,
  ERR_COMMAND_NOT_FOUND: 127,
};
const CLOSED_READER_STATUS = 141;

function report(thrown: unknown, args: readonly string[]): number {
  const helped = thrown instanceof CommanderError;
  if (helped && thrown.exitCode === 0) return 0;
  if (errorCode(thrown) === "EPIPE") return CLOSED_READER_STATUS;
  const { code, message, hint } = helped
    ? usageError("a command is missing", "choose one from above")
    : explain(thrown);
  const out = new Output(process.env, wantsJson(args) && errorCode(thrown) !== "ENOSPC");
  if (out.json) out.result({ error: { code, message, hint: hint ?? null } }, () => []);
  else {
    out.labelled("error", "red", message);
    if (hint) out.labelled("hint", "yellow", hint);
  }
  // From `scan`, 1 means a find.
  return STATUS[code] ?? (startsAChild(args) || commandName(args) === "scan" ? 125 : 1);
}

function startsAChild(args: readonly string[]): boolean {
  const name = commandName(args) ?? "";
  const rest = args.slice(args.indexOf(name) + 1, args.includes("--") ? args.indexOf("--") : undefined);
  return STARTS_A_CHILD.includes(name) && !(name === "sandbox" && MANAGES_A_SANDBOX.test(commandName(rest) ?? ""));
}

/** The failure may be that the arguments did not parse, so they are read here again. A child's own do not count. */
function wantsJson(args: readonly string[]): boolean {
  return args.slice(0, args.includes("--") ? args.indexOf("--") : undefined).includes("--json");
}

/** bin/unseen starts Bun away from it. */
function returnToUsersFolder(): void {
  try {
    if (process.env.UNSEEN_ASIDE_PWD !== undefined) process.chdir(process.env.UNSEEN_ASIDE_PWD);
  } catch {
    throw new UnseenError("ERR_FILE", "the current folder is gone, is closed to you, or has a name that is not UTF-8");
  }
}

/** Bun turns other bytes into U+FFFD, and a command must not run with an argument that was changed. */
function checkArguments(args: readonly string[]): void {
  if (process.platform !== "linux" || !args.some((word) => word.includes("\ufffd"))) return;
  if (!readFileSync("/proc/self/cmdline").toString("latin1").includes("\xef\xbf\xbd")) {
    throw usageError("an argument is not UTF-8", "have a shell make those bytes: sh -c '... $(printf \"\\351\")'");
  }
}

async function main(args: readonly string[]): Promise<void> {
  const fail = (error: unknown): never => process.exit(report(error, args));
  process.on("uncaughtException", fail).on("unhandledRejection", fail);
  try {
    returnToUsersFolder();
    checkArguments(args);
    const program = await buildProgram(commandName(args));
    await program.parseAsync(args.length > 0 ? args : ["--help"], { from: "user" });
  } catch (error) {
    fail(error);
  }
  process.exit();
}

void main(process.argv.slice(2));
