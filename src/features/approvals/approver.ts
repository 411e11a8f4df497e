import { closeSync, constants, existsSync, mkdirSync, openSync, rmSync, writeSync } from "node:fs";
import { UnseenError } from "../../base/errors.ts";
import { Refusal } from "../../base/net/refusal.ts";
import { RateLimiter } from "../../base/rate-limiter.ts";
import type { ApprovalRequest, BrokerPolicy } from "../../broker/types.ts";
import type { ApproverSpec, SandboxApprover } from "../../launch/extensions.ts";
import type { HostEnvironment } from "../../os/process/environment.ts";
import { runHelper } from "../../os/process/helper.ts";
import type { Session } from "../../project/trust.ts";
import { vaultHome } from "../../vault/home.ts";
import {
  ANSWERS,
  type Approval,
  type ApprovalAnswer,
  type ApprovalQuestion,
  approvalFiles,
  approvalsFolder,
  newApprovalId,
  publish,
  readIfThere,
  signedAnswer,
} from "./pending.ts";

/** `earlier` is a yes that was given for the whole run. */
type Decision = ApprovalAnswer | "earlier" | "timeout" | "withdrawn";

const MAX_WAITING = 32;
const DEFAULT_SECONDS = 120;
const POLL_MS = 50;
/** The user is called no more often than this, however many requests a guest sends. */
const QUIET_MS = 10_000;

/** A sandbox's side of approvals: it puts each question, waits for the answer, and records the decision. */
export class Approver implements SandboxApprover {
  readonly #home: string;
  readonly #waitMs: number;
  readonly #forTheRun = new Set<string>();
  readonly #deciding = new Set<Promise<unknown>>();
  #bindings = "";
  readonly #calls = new RateLimiter({ most: 1, windowMs: QUIET_MS });

  constructor(
    private readonly session: Session,
    private readonly spec: ApproverSpec,
  ) {
    this.#home = vaultHome(session.user.env);
    this.#waitMs = waitingTime(session.user.env);
  }

  /** The decision is on record before the request goes anywhere. */
  readonly approve = async (request: ApprovalRequest): Promise<boolean> => {
    if (this.session.vault.unlockedBy === "token") {
      throw new Refusal("not_approved", "this request needs a person's approval, and a token started this sandbox");
    }
    const approval = this.#describe(request);
    if (this.#deciding.size >= MAX_WAITING && !this.#forTheRun.has(scopeOf(approval))) {
      throw new Refusal("not_approved", `${MAX_WAITING} requests already wait for the user's approval`);
    }
    const deciding = this.#decide(approval, request.signal);
    this.#deciding.add(deciding);
    const decision = await deciding.finally(() => this.#deciding.delete(deciding));
    if (decision !== "timeout") return isYes(decision);
    const message = `this request needs the user's approval, and got no answer in ${this.#waitMs / 1000} s`;
    throw new Refusal("not_approved", message, "ask the user to run unseen approve, and send it again");
  };

  /** A change to any binding takes back every answer that was given for the run. */
  follow({ credentials }: BrokerPolicy): void {
    const bindings = JSON.stringify(credentials.map(({ key, bindings }) => [key, bindings]));
    if (bindings !== this.#bindings) this.#forTheRun.clear();
    this.#bindings = bindings;
  }

  /** The broker has stopped by now, and so withdrawn every question. */
  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.allSettled(this.#deciding);
  }

  async #decide(approval: Approval, signal: AbortSignal): Promise<Decision> {
    const decision = this.#forTheRun.has(scopeOf(approval)) ? "earlier" : await this.#ask(approval, signal);
    const { id, sandbox, keys, method, host, path, notes } = approval;
    const detail = { id, decision, method, host, path, notes: notes.length > 0 ? notes : undefined };
    await this.spec.log.record({
      action: "approve",
      outcome: isYes(decision) ? "ok" : "denied",
      sandbox,
      keys,
      detail,
    });
    return decision;
  }

  async #ask(approval: Approval, signal: AbortSignal): Promise<Decision> {
    const files = approvalFiles(this.#home, approval.id);
    mkdirSync(approvalsFolder(this.#home), { recursive: true, mode: 0o700 });
    publish(files.question, JSON.stringify({ pid: process.pid, approval } satisfies ApprovalQuestion));
    try {
      this.#callUser(approval);
      while (!signal.aborted) {
        if (Date.now() >= Date.parse(approval.expires_at)) return "timeout";
        if (this.#forTheRun.has(scopeOf(approval))) return "earlier";
        const answer = this.#takeAnswer(approval, files.answer);
        if (answer === "run") this.#forTheRun.add(scopeOf(approval));
        if (answer) return answer;
        await Bun.sleep(POLL_MS);
      }
      return "withdrawn";
    } finally {
      rmSync(files.question, { force: true });
    }
  }

  /** A file that the vault's keys did not sign is removed too, to make room for one that they did. */
  #takeAnswer(approval: Approval, path: string): ApprovalAnswer | undefined {
    const given = readIfThere(path);
    if (given === undefined) return undefined;
    rmSync(path, { force: true });
    return ANSWERS.find((answer) => signedAnswer(this.session.vault, approval, answer) === given);
  }

  #callUser({ sandbox, keys }: Approval): void {
    if (!this.#calls.take()) return;
    const { user } = this.session;
    const message = `${sandbox} asked for your approval to use ${keys[0]}; in another terminal, run: unseen approve`;
    user.warn(message);
    callAttention(message, user.env);
  }

  #describe({ keys, method, host, path, query, notes, body }: ApprovalRequest): Approval {
    const { sandbox, redact } = this.spec;
    const { project, environment } = this.session.workspace.address;
    const now = Date.now();
    return {
      id: newApprovalId(),
      sandbox,
      project,
      environment,
      keys,
      method: redact(method),
      host: redact(host),
      path: redact(path),
      query: redact(query),
      notes: notes.map(redact),
      body: body && redact(body),
      asked_at: new Date(now).toJSON(),
      expires_at: new Date(now + this.#waitMs).toJSON(),
    };
  }
}

/** What an answer for the run covers: all that was shown but the body. */
function scopeOf({ keys, method, host, path, query, notes }: Approval): string {
  return JSON.stringify([keys, method, host, path, query, notes]);
}

function isYes(decision: Decision): boolean {
  return decision === "once" || decision === "run" || decision === "earlier";
}

function waitingTime(env: HostEnvironment): number {
  const seconds = Number(env.UNSEEN_APPROVAL_TIMEOUT || DEFAULT_SECONDS);
  if (seconds > 0 && seconds <= 86_400) return seconds * 1000;
  throw new UnseenError("ERR_USAGE", "UNSEEN_APPROVAL_TIMEOUT must be a number of seconds, up to 86400");
}

/** By their whole paths, so that no folder that a guest can write supplies them. */
const NOTIFY_SEND = "/usr/bin/notify-send";
const OSASCRIPT = "/usr/bin/osascript";
const APPLESCRIPT = 'on run argv\ndisplay notification (item 1 of argv) with title "Unseen"\nend run';

/**
 * Reaches a user whose screen an agent repaints, or who looks elsewhere: the terminal's bell and its notification
 * (OSC 9), and the desktop's. `message` holds no text of a guest's. Whatever is not there is passed over.
 */
function callAttention(message: string, env: HostEnvironment): void {
  if (env.UNSEEN_NOTIFY === "0") return;
  if (env.TERM !== "dumb") writeToTerminal(`\x1b]9;Unseen: ${message}\x1b\\\x07`);
  const { DBUS_SESSION_BUS_ADDRESS, XDG_RUNTIME_DIR } = env;
  const argv = process.platform === "darwin" ? [OSASCRIPT, "-e", APPLESCRIPT] : [NOTIFY_SEND, "Unseen"];
  if (!existsSync(argv[0] ?? "")) return;
  const bus = { DBUS_SESSION_BUS_ADDRESS, XDG_RUNTIME_DIR };
  runHelper([...argv, message], { env: bus, timeoutMs: 5000 }).catch(() => undefined);
}

function writeToTerminal(text: string): void {
  try {
    using stack = new DisposableStack();
    writeSync(stack.adopt(openSync("/dev/tty", constants.O_WRONLY | constants.O_NONBLOCK), closeSync), text);
  } catch {}
}
