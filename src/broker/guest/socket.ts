/** The line protocol on `$UNSEEN_SOCK`. What may be had is for `GuestAccess` to say. */
import { once } from "node:events";
import { createServer, type Socket } from "node:net";
import type { SecretValue } from "../../base/crypto/secret-value.ts";
import { UnseenError } from "../../base/errors.ts";
import { MAX_MESSAGE_BYTES } from "../../base/limits.ts";

export interface GuestAccess {
  /** The caller disposes of the value. */
  get(name: string): Promise<SecretValue>;
  /** HMAC-SHA256, in hex. */
  sign(name: string, message: Uint8Array): Promise<string>;
  length(name: string): Promise<number>;
  list(): GuestListing;
}

export interface GuestListing {
  readonly project: string;
  readonly environment: string;
  readonly folder: string;
  readonly secrets: readonly {
    key: string;
    kind: string;
    scope: string;
    delivery: string;
    hosts: readonly string[];
    placeholder?: string;
  }[];
}

const MAX_LINE_BYTES = Math.ceil(MAX_MESSAGE_BYTES / 3) * 4 + 512;
const MAX_CONNECTIONS = 64;
const REQUEST = /^(GET|STAT|SIGN|LIST)(?: (\S+))?(?: (\S*))?$/;

export async function serveGuestSocket(fd: number, access: GuestAccess): Promise<Disposable> {
  const sockets = new Set<Socket>();
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    socket.on("error", () => socket.destroy()).on("close", () => sockets.delete(socket));
    if (sockets.add(socket).size > MAX_CONNECTIONS) refuse(socket, `more than ${MAX_CONNECTIONS} connections are open`);
    else converse(socket, access).catch(() => socket.destroy());
  });
  await once(server.listen({ fd }), "listening");
  return {
    [Symbol.dispose](): void {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}

/** One answer at a time, and no reading while one is unsent, so a guest cannot make us buffer. */
async function converse(socket: Socket, access: GuestAccess): Promise<void> {
  const reply = async (line: string): Promise<void> => {
    const text = `${JSON.stringify(await answer(line.replace(/\r$/, ""), access))}\n`;
    await new Promise((resolve) => socket.write(text, resolve));
  };
  let pending = "";
  for await (const chunk of socket.setEncoding("latin1").iterator({ destroyOnReturn: false })) {
    const [head = "", ...rest] = (chunk as string).split("\n");
    pending += head;
    if (pending.length > MAX_LINE_BYTES) return refuse(socket, "the request is larger than the limit of 16 MiB");
    for (const next of rest) {
      await reply(pending);
      pending = next;
    }
  }
  if (pending !== "") await reply(pending);
  socket.end();
}

async function answer(line: string, access: GuestAccess): Promise<object> {
  const [, verb, name, data] = REQUEST.exec(line) ?? [];
  try {
    if (verb === "LIST" && !name) return { ok: true, ...access.list() };
    if (verb === "GET" && name && !data) {
      using value = await access.get(name);
      return { ok: true, value: value.expose().toBase64() };
    }
    if (verb === "STAT" && name && !data) return { ok: true, exists: true, length: await access.length(name) };
    if (verb === "SIGN" && name) return { ok: true, signature: await access.sign(name, decode(data ?? "")) };
    throw new UnseenError("ERR_USAGE", "send one line: GET NAME, STAT NAME, SIGN NAME BASE64 or LIST");
  } catch (error) {
    const { code, message } =
      error instanceof UnseenError ? error : { code: "ERR_INTERNAL", message: "internal error" };
    return { ok: false, error: message, code, exists: verb === "STAT" ? false : undefined };
  }
}

function decode(base64: string): Uint8Array {
  try {
    return Uint8Array.fromBase64(base64);
  } catch {
    throw new UnseenError("ERR_USAGE", "the message to sign must be in base64");
  }
}

function refuse(socket: Socket, error: string): void {
  socket.end(`${JSON.stringify({ ok: false, error, code: "ERR_TOO_LARGE" })}\n`, () => socket.destroy());
}
