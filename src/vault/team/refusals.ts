/** The reasons for which an identity cannot open a project that is there. */
import { errorCode, UnseenError } from "../../base/errors.ts";
import { isoTime } from "../secrets/secret-info.ts";

const OUT_OF_REACH = ["ERR_NOT_JOINED", "ERR_NOT_A_MEMBER", "ERR_TOKEN_SCOPE"];
const NEW_TOKEN = "a member makes a new one: unseen token create NAME";

/** Gives nothing for what belongs to others. Any other failure is one. */
export async function ifWithinReach<Result>(attempt: Promise<Result>): Promise<Result | undefined> {
  try {
    return await attempt;
  } catch (error) {
    if (OUT_OF_REACH.includes(errorCode(error) ?? "")) return undefined;
    throw error;
  }
}

export function notJoined(project: string): UnseenError {
  return new UnseenError("ERR_NOT_JOINED", `you have not joined project ${project}`, joinHint(project));
}

export function notAMember(project: string): UnseenError {
  const hint = `ask to be added again: unseen team join --project ${project}`;
  return new UnseenError("ERR_NOT_A_MEMBER", `you were removed from project ${project}`, hint);
}

export function renamed(joined: string, project: string): UnseenError {
  const message = `project ${project} is the one that you joined as ${joined}`;
  return new UnseenError("ERR_PROJECT_RENAMED", message, `if your team renamed it, ${joinHint(project)}`);
}

export function woundBack(project: string): UnseenError {
  return new UnseenError(
    "ERR_ROSTER_ROLLBACK",
    `the roster of project ${project} lacks an entry that it had: the store was wound back or rewritten`,
    "someone who was removed may be back; if your team restored a backup, a member runs unseen team join --reset",
  );
}

export function tokenRevoked(name: string): UnseenError {
  return new UnseenError("ERR_TOKEN_REVOKED", `the token ${name} was revoked, or has expired`, NEW_TOKEN);
}

export function tokenExpired(name: string, time: number): UnseenError {
  return new UnseenError("ERR_TOKEN_EXPIRED", `the token ${name} expired at ${isoTime(time)}`, NEW_TOKEN);
}

export function outOfScope(name: string, what: string, hint?: string): UnseenError {
  return new UnseenError("ERR_TOKEN_SCOPE", `the token ${name} is not for ${what}`, hint);
}

export function notForTokens(what: string, hint = "unset UNSEEN_TOKEN to act as yourself"): UnseenError {
  return new UnseenError("ERR_TOKEN_FORBIDDEN", `${what} cannot be done with this token`, hint);
}

function joinHint(project: string): string {
  return `run unseen team join --project ${project}`;
}
