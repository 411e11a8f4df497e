import type { Duplex } from "node:stream";
import { parseTarget, type Target } from "../../base/net/host.ts";
import { Refusal, tokenRequired } from "../../base/net/refusal.ts";
import { type Parser, peek } from "../../os/peek.ts";

export const SOCKS_VERSION = 5;

const NO_LOGIN = 0;
const PASSWORD_LOGIN = 2;
const NO_METHOD = 0xff;
const CONNECT = 1;
const [IPV4, NAME, IPV6] = [1, 3, 4];

/** Runs SOCKS5's greeting and login. Resolves to whom the token stands for, or to nothing if the guest hangs up. */
export async function socksLogin<Who>(
  socket: Duplex,
  identify: (token?: string) => Who | undefined,
  timeoutMs: number,
): Promise<Who | undefined> {
  const methods = await peek(socket, (bytes) => counted(bytes, 1), timeoutMs);
  if (!methods) return undefined;
  const anyone = identify();
  if (anyone && methods.includes(NO_LOGIN)) {
    socket.write(Uint8Array.of(SOCKS_VERSION, NO_LOGIN));
    return anyone;
  }
  if (methods.includes(PASSWORD_LOGIN)) {
    socket.write(Uint8Array.of(SOCKS_VERSION, PASSWORD_LOGIN));
    const password = await peek(socket, readPassword, timeoutMs);
    if (!password) return undefined;
    const known = identify(password.toString());
    socket.write(Uint8Array.of(1, known ? 0 : 1));
    if (known) return known;
  } else socket.write(Uint8Array.of(SOCKS_VERSION, NO_METHOD));
  throw tokenRequired();
}

export const readSocksTarget: Parser<Target> = (bytes) => {
  if (bytes.length < 5) return undefined;
  const kind = bytes.readUInt8(3);
  if (bytes[0] !== SOCKS_VERSION || bytes[1] !== CONNECT || ![IPV4, NAME, IPV6].includes(kind)) {
    throw new Refusal("bad_request", "the only SOCKS5 command that is served is CONNECT");
  }
  const start = kind === NAME ? 5 : 4;
  const end = start + (kind === NAME ? bytes.readUInt8(4) : kind === IPV4 ? 4 : 16);
  if (bytes.length < end + 2) return undefined;
  const target = parseTarget(`${spellHost(kind, bytes.subarray(start, end))}:${bytes.readUInt16BE(end)}`);
  if (!target) throw new Refusal("bad_request", "the SOCKS5 target is not a host and port");
  return { parsed: target, length: end + 2 };
};

/** Success, or the nearest of SOCKS5's few failures. */
export function socksReply(refusal?: Refusal): Uint8Array {
  const [succeeded, notAllowed, unreachable, unsupported] = [0, 2, 4, 7];
  const status = refusal?.status;
  const code =
    status === undefined ? succeeded : status === 400 ? unsupported : status < 500 ? notAllowed : unreachable;
  return Uint8Array.of(SOCKS_VERSION, code, 0, IPV4, 0, 0, 0, 0, 0, 0);
}

function spellHost(kind: number, address: Buffer): string {
  if (kind === IPV4) return address.join(".");
  const text = kind === NAME ? address.toString() : address.toString("hex").replace(/.{4}(?!$)/g, "$&:");
  return text.includes(":") && !text.startsWith("[") ? `[${text}]` : text;
}

const readPassword: Parser<Buffer> = (bytes) => {
  const user = counted(bytes, 1);
  return user && counted(bytes, user.length);
};

/** The bytes that follow a one-byte count at `at`. */
function counted(bytes: Buffer, at: number): ReturnType<Parser<Buffer>> {
  const length = at + 1 + (bytes[at] ?? Infinity);
  return length <= bytes.length ? { parsed: bytes.subarray(at + 1, length), length } : undefined;
}
