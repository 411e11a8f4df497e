/** Starts a configured server as its client would, lists its tools and stops it. */

import { realpathSync } from "node:fs";
import { resolve } from "node:path";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import type { Transport } from "@modelcontextprotocol/sdk/shared/transport.js";
import { version } from "../../../package.json";
import { SecretMap, SecretValue } from "../../base/crypto/secret-value.ts";
import { UnseenError } from "../../base/errors.ts";
import { withinTime } from "../../base/limits.ts";
import { Redactor } from "../../base/redact/redactor.ts";
import { findCredentials } from "../../kit/mcp-config/credentials.ts";
import { type EntryField, fieldsOf } from "../../kit/mcp-config/entries.ts";
import { childEnvironment } from "../../os/process/environment.ts";
import type { Command } from "../../os/process/types.ts";
import type { Surroundings } from "../../vault/session.ts";
import { usesSse } from "./config/wrapping.ts";
import { launcherFor } from "./configs.ts";
import { type Configured, findMissing } from "./configured.ts";
import { linesOf } from "./json-lines.ts";
import { missingReferences } from "./references.ts";
import { parseMessage, remoteTransport } from "./remote.ts";
import { ServerProcess } from "./server-process.ts";

const MAX_LOG_CHARACTERS = 2000;
const MAX_TOOL_PAGES = 100;

export interface Probed {
  readonly name: string;
  readonly file: string;
  /** What the server calls itself. */
  readonly server: string;
  readonly tools: readonly string[];
}

export async function probeServer(user: Surroundings, server: Configured, timeoutMs: number): Promise<Probed> {
  const { config, entry } = server;
  const missing = await findMissing(user, server);
  if (missing) throw missingReferences(missing.keys, missing.address);
  // An entry that is not protected yet has its credentials in the clear, and its server may print them.
  const credentials = findCredentials(entry, config.client);
  using values = new SecretMap(credentials.map(({ value }, index) => [`${index}`, SecretValue.copy(value)]));
  using redactor = new Redactor([...values.values()].map((value, at) => ({ name: `${credentials[at]?.key}`, value })));

  const texts = (part: EntryField["part"]) =>
    fieldsOf(entry, part).map(({ name, text }) => [name, expanded(text, user, server)] as const);
  await using running =
    entry.command === undefined ? undefined : await ServerProcess.start(commandOf(user, server, texts));
  const log = running && tailOf(running, redactor);
  const headers = texts("header").map((header) => header.join(": "));
  const transport = running
    ? pipeTransport(running, user)
    : remoteTransport({ url: texts("url")[0]?.[1] ?? "", headers, sse: usesSse(entry) });
  const client = new Client({ name: "unseen", version });
  try {
    const tools = await withinTime(listTools(client, transport, timeoutMs), timeoutMs, () => {
      throw new Error(`no answer within ${timeoutMs / 1000} s`);
    });
    const shown = (text: string): string => redactor.redactText(text);
    return {
      name: entry.name,
      file: config.path,
      server: shown(client.getServerVersion()?.name ?? ""),
      tools: tools.map(shown),
    };
  } catch (error) {
    running?.terminate();
    const cause = [redactor.redactText((error as Error).message), await log].filter(Boolean).join("\n");
    throw new UnseenError("ERR_MCP_SERVER", `${entry.name} did not list its tools: ${cause}`);
  } finally {
    await client.close();
  }
}

async function listTools(client: Client, transport: Transport, timeout: number): Promise<string[]> {
  await client.connect(transport, { timeout });
  const names: string[] = [];
  let cursor: string | undefined;
  for (let page = 0; client.getServerCapabilities()?.tools && page < MAX_TOOL_PAGES; page++) {
    const { tools, nextCursor } = await client.listTools({ cursor }, { timeout });
    names.push(...tools.map(({ name }) => name));
    cursor = nextCursor;
    if (!cursor) break;
  }
  return names;
}

type Texts = (part: EntryField["part"]) => (readonly [string, string])[];

/** Only our own launcher gets our whole environment, which may open the vault. */
function commandOf(user: Surroundings, server: Configured, texts: Texts): Command {
  const { config, entry } = server;
  const program = expanded(entry.command ?? "", user, server);
  const cwd = resolve(config.folder, expanded(String(entry.settings.cwd ?? "."), user, server));
  const found = Bun.which(program, { PATH: user.env.PATH, cwd });
  const ours = launcherFor(user).command;
  const args = texts("arg").map(([, text]) => text);
  if (found === null || realpathSync(found) !== realpathSync(ours))
    return { argv: [program, ...args], cwd, env: childEnvironment(user.env, [], new Map(texts("env"))) };
  const own = Object.entries(user.env).map(([name, text = ""]) => [name, text] as const);
  return { argv: [ours, ...args], cwd, env: new Map([...own, ...texts("env")]) };
}

/** The clients' own variables. One that is not set stays as written. */
function expanded(text: string, { env }: Surroundings, { config }: Configured): string {
  const { expands } = config.client;
  const known: Surroundings["env"] = { ...env, workspaceFolder: config.folder, userHome: env.HOME };
  if (expands === "none") return text;
  const braced = /\$\{(?:env:)?(\w+)(?::-([^}]*))?\}|\$(\w+)/g;
  return text.replace(braced, (written, name?: string, fallback?: string, bare?: string) => {
    return (bare && expands !== "both" ? undefined : known[`${name ?? bare}`]) ?? fallback ?? written;
  });
}

function pipeTransport(running: ServerProcess, user: Surroundings): Transport {
  const read = async (): Promise<void> => {
    for await (const line of linesOf(running.outputs.stdout)) {
      const message = parseMessage(line);
      if (message) transport.onmessage?.(message);
      else user.warn("the server wrote a line to stdout that is not a message, which breaks some clients");
    }
  };
  const closed = (): void => transport.onclose?.();
  const transport: Transport = {
    start: async () => void read().then(closed, closed),
    send: (message) => running.write(Buffer.from(`${JSON.stringify(message)}\n`)),
    close: async () => running.hangUp(),
  };
  return transport;
}

/** The end of the server's log, redacted before it is cut. */
async function tailOf(running: ServerProcess, redactor: Redactor): Promise<string> {
  const [stream, decoder] = [redactor.stream(), new TextDecoder()];
  let tail = "";
  for await (const chunk of running.outputs.stderr)
    tail = (tail + decoder.decode(stream.push(chunk), { stream: true })).slice(-MAX_LOG_CHARACTERS);
  return (tail + decoder.decode(stream.cut())).trim();
}
