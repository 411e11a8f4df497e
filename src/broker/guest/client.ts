import { connect } from "node:net";
import { type ErrorCode, UnseenError } from "../../base/errors.ts";

/** Sends one request to the guest socket, for the commands that also work inside a sandbox. */
export async function askGuestSocket<Answer>(path: string, request: string): Promise<Answer> {
  let text = "";
  try {
    const socket = connect(path).setEncoding("utf8");
    socket.write(`${request}\n`);
    for await (const chunk of socket) {
      text += chunk;
      if (text.endsWith("\n")) break;
    }
  } catch {
    // Reported below, as is a socket that closes without an answer.
  }
  if (!text.endsWith("\n"))
    throw new UnseenError("ERR_GUEST_SOCKET", `the socket in UNSEEN_SOCK (${path}) does not answer`);
  const answer = JSON.parse(text) as Answer & { ok: boolean; code: ErrorCode; error: string };
  if (answer.ok) return answer;
  throw new UnseenError(answer.code, answer.error);
}
