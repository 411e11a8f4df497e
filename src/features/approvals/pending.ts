/**
 * Requests that wait for the user, as every surface sees and answers them. Each is a file in the vault's home, which
 * no wall can see. An answer is a second file, which counts only under the MAC of the vault's identity.
 */
import { randomBytes } from "node:crypto";
import { existsSync, linkSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { errorCode, UnseenError } from "../../base/errors.ts";
import type { ApprovalRequest } from "../../broker/types.ts";
import type { Vault } from "../../vault/vault.ts";

export const ANSWERS = ["once", "run", "no"] as const;
export type ApprovalAnswer = (typeof ANSWERS)[number];

/** Every surface prints this very shape as JSON. What comes from the request is a guest's text: show it inert. */
export interface Approval extends Omit<ApprovalRequest, "signal"> {
  readonly id: string;
  readonly sandbox: string;
  readonly project: string;
  readonly environment: string;
  readonly asked_at: string;
  readonly expires_at: string;
}

/** What a request's file holds. */
export interface ApprovalQuestion {
  readonly pid: number;
  readonly approval: Approval;
}

const ID = /^[0-9a-f]{12}$/;
const TAKE_MS = 10_000;
const POLL_MS = 20;

/** The oldest first. It needs no key, and shows no value. */
export async function listApprovals(home: string): Promise<Approval[]> {
  const folder = approvalsFolder(home);
  const names = existsSync(folder) ? readdirSync(folder) : [];
  return names
    .flatMap((name) => (name.endsWith(".json") && waiting(home, name.slice(0, -".json".length))) || [])
    .sort((one, other) => one.asked_at.localeCompare(other.asked_at));
}

/** Returns once the sandbox has taken the answer. A yes needs the password: any process can use a cached key. */
export async function answerApproval(
  vault: Vault,
  home: string,
  id: string,
  answer: ApprovalAnswer,
): Promise<Approval> {
  if (!ANSWERS.includes(answer)) throw new UnseenError("ERR_USAGE", "an answer is once, run or no");
  if (answer !== "no") vault.requirePassword("approve");
  const approval = waiting(home, id);
  const files = approvalFiles(home, id);
  if (!approval || !publish(files.answer, signedAnswer(vault, approval, answer))) throw notWaiting();
  try {
    const deadline = Date.now() + TAKE_MS;
    while (waiting(home, id)) {
      if (Date.now() > deadline) {
        throw new UnseenError(
          "ERR_TIMEOUT",
          `${approval.sandbox} did not take the answer`,
          "it is suspended, or another identity started it",
        );
      }
      await Bun.sleep(POLL_MS);
    }
    // A sandbox that takes an answer removes it before the request.
    if (existsSync(files.answer)) throw notWaiting();
    return approval;
  } finally {
    rmSync(files.answer, { force: true });
  }
}

export function approvalsFolder(home: string): string {
  return join(home, "approvals");
}

export function approvalFiles(home: string, id: string): { question: string; answer: string } {
  const stem = join(approvalsFolder(home), id);
  return { question: `${stem}.json`, answer: `${stem}.answer` };
}

export function newApprovalId(): string {
  return randomBytes(6).toString("hex");
}

/** The MAC covers all that was shown, so an answer to an edited file approves nothing. */
export function signedAnswer({ identity }: Vault, approval: Approval, answer: ApprovalAnswer): string {
  return identity.records.sign(["approval", JSON.stringify(approval), answer]).toHex();
}

/** Makes a file appear whole. Returns false if there is one already. */
export function publish(path: string, content: string): boolean {
  const draft = `${path}.${newApprovalId()}`;
  try {
    writeFileSync(draft, content, { mode: 0o600, flag: "wx" });
    linkSync(draft, path);
    return true;
  } catch (error) {
    if (errorCode(error) === "EEXIST") return false;
    throw error;
  } finally {
    rmSync(draft, { force: true });
  }
}

export function readIfThere(path: string): string | undefined {
  try {
    return readFileSync(path, "utf8");
  } catch (error) {
    if (errorCode(error) === "ENOENT") return undefined;
    throw error;
  }
}

/** Clears away what a killed sandbox left. */
function waiting(home: string, id: string): Approval | undefined {
  if (!ID.test(id)) return undefined;
  const path = approvalFiles(home, id).question;
  const text = readIfThere(path);
  if (text === undefined) return undefined;
  try {
    const { pid, approval } = JSON.parse(text) as ApprovalQuestion;
    process.kill(pid, 0);
    if (approval.id === id && Date.parse(approval.expires_at) > Date.now()) return approval;
  } catch {}
  rmSync(path, { force: true });
  return undefined;
}

function notWaiting(): UnseenError {
  return new UnseenError(
    "ERR_NOT_FOUND",
    "no request waits under that id: it was answered, withdrawn or ran out of time",
    "see what waits: unseen approve --list",
  );
}
