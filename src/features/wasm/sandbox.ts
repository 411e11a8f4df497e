/** A WebAssembly guest. Its runtime is a process of its own, which a sandbox serves like any other command. */

import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { onCode, UnseenError } from "../../base/errors.ts";
import { askGuestSocket } from "../../broker/guest/client.ts";
import type { Extensions } from "../../launch/extensions.ts";
import type { SandboxRequest } from "../../launch/request.ts";
import { openSandbox, type Sandbox } from "../../launch/sandbox.ts";
import { readBounded } from "../../os/files.ts";
import type { HostEnvironment } from "../../os/process/environment.ts";
import { writeAll } from "../../os/streams.ts";
import type { Session } from "../../project/trust.ts";
import { installation } from "../../wall/view/system.ts";
import { fetchThroughBroker, parseRequest } from "./fetch.ts";
import type { Host } from "./imports.ts";
import { compileGuest } from "./module.ts";
import { runGuest } from "./runtime.ts";

export type WasmRequest = Omit<SandboxRequest, "backend">;

const MAX_MODULE_BYTES = 64 * 1024 * 1024;
const STDOUT = 1;
const REAL_VALUES = ["secretEnv", "secretFile", "secretOnDemand", "secretsEnvFile"] as const;
const OF_NO_USE = ["placeholderSecrets", "passEnv", "forward", "publish", "image"] as const;
/** All that the runtime is told. */
const RUNTIME_VARIABLES = ["HTTP_PROXY", "UNSEEN_SOCK"];

/** Refuses what cannot apply to a module, before the vault is opened. */
export function checkWasmRequest(request: WasmRequest, argv: readonly string[], cwd: string): void {
  const given = (fields: readonly (keyof WasmRequest)[]): string | undefined =>
    fields.find((field) => request[field] !== undefined)?.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
  const [real, useless] = [given(REAL_VALUES), given(OF_NO_USE)];
  if (real) {
    const message = `--${real} hands over a real value, which a WebAssembly guest never gets`;
    throw new UnseenError("ERR_USAGE", message, "bind the secret and send {{secret:KEY}}, or use --sign KEY");
  }
  if (useless) throw new UnseenError("ERR_USAGE", `--${useless} does not apply to --backend wasm`);
  const [file = "", ...rest] = argv;
  if (rest.length > 0) throw new UnseenError("ERR_USAGE", "--backend wasm takes one module, and no arguments for it");
  if (existsSync(resolve(cwd, file))) return;
  throw new UnseenError("ERR_COMMAND_NOT_FOUND", `${file} does not exist`, "--backend wasm takes a .wasm file");
}

/** Its commands are runtimes: `runtime` holds the arguments that make Unseen call `serveAsRuntime` on a module. */
export async function openWasmSandbox(
  session: Session,
  request: WasmRequest,
  { argv, runtime, extensions }: { argv: readonly string[]; runtime: readonly string[]; extensions: Extensions },
): Promise<Sandbox> {
  // The module's lack of imports is the wall. The runtime needs only a supervisor, to end it when we end.
  const purpose = { action: "sandbox", argv, extensions, backend: "wasm", surface: "valueless" } as const;
  const sandbox = await openSandbox(session, { ...request, backend: "none" }, purpose);
  return {
    ...sandbox,
    wall: { ...sandbox.wall, warnings: [] },
    command(module, cwd) {
      const { env } = sandbox.command(module, cwd);
      const needed = new Map([...env].filter(([name]) => RUNTIME_VARIABLES.includes(name)));
      return { argv: [installation().launcher, ...runtime, ...module], env: needed, cwd };
    },
  };
}

/** The runtime's side: runs the module, and returns its status. */
export async function serveAsRuntime(file: string, env: HostEnvironment): Promise<number> {
  const { HTTP_PROXY: proxy, UNSEEN_SOCK: socket } = env;
  if (!proxy || !socket) throw new UnseenError("ERR_USAGE", "only unseen sandbox --backend wasm starts a runtime");
  const module = compileGuest(readBounded(file, MAX_MODULE_BYTES).expose(), file);
  return await runGuest(module, sandboxHost(new URL(proxy), socket));
}

function sandboxHost(proxy: URL, socket: string): Host {
  const ask = <Answer>(line: string): Promise<Answer | undefined> =>
    askGuestSocket<Answer>(socket, line).catch(onCode("ERR_DENIED"));
  return {
    length: async (name) => (await ask<{ length: number }>(`STAT ${name}`))?.length,
    sign: async (name, message) => (await ask<{ signature: string }>(`SIGN ${name} ${message.toBase64()}`))?.signature,
    output: (bytes) => writeAll(STDOUT, bytes),
    fetch: (request) => fetchThroughBroker(proxy, parseRequest(request)),
  };
}
