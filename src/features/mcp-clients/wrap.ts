/** Stands between a client and a server on stdio, and gives the server the secrets that its settings refer to. */

import { errorCode } from "../../base/errors.ts";
import type { Redactor } from "../../base/redact/redactor.ts";
import { childEnvironment } from "../../os/process/environment.ts";
import { whenClientLeaves } from "../../os/process/signals.ts";
import { Reader, writeAll } from "../../os/streams.ts";
import type { Address } from "../../vault/listing.ts";
import type { Surroundings } from "../../vault/session.ts";
import { isSourceCredential } from "../../vault/sources/credentials.ts";
import { JsonLineRedactor, linesOf } from "./json-lines.ts";
import { filled, referencedKeys, resolveReferences } from "./references.ts";
import { ServerProcess } from "./server-process.ts";

const [STDIN, STDOUT, STDERR] = [0, 1, 2];
/** How long output may wait for a client that has told us to leave. */
const LAST_WRITE_MS = 1000;

/** The server gets the environment that the client gave us, less what opens a store of secrets. Returns its status. */
export async function wrapCommand(user: Surroundings, flags: Partial<Address>, argv: string[]): Promise<number> {
  const client = process.ppid;
  const variables = Object.entries(user.env).map(([name, text = ""]) => [name, text] as const);
  const referring = variables.filter(([, text]) => referencedKeys([text]).length > 0);
  const keys = referencedKeys([...argv, ...referring.map(([, text]) => text)]);
  using resolved = await resolveReferences(user, { keys, flags, argv });
  for (const key of referencedKeys(argv)) user.warn(`${key} is in the server's arguments, which other users can read`);

  const passed = Object.keys(user.env).filter((name) => !isSourceCredential(name));
  const delivered = new Map(referring.map(([name, text]) => [name, filled(text, resolved)]));
  const env = childEnvironment(user.env, passed, delivered);
  // The program's name is never filled: an error would quote it.
  const words = argv.map((word, index) => (index === 0 ? word : filled(word, resolved)));
  await using server = await ServerProcess.start({ argv: words, env, cwd: user.cwd });
  return await relay(server, resolved.redactor, client);
}

async function relay(server: ServerProcess, redactor: Redactor, client: number): Promise<number> {
  const left = Promise.withResolvers<void>();
  const leave = (): void => {
    server.terminate();
    left.resolve();
  };
  using _watch = whenClientLeaves(client, leave);
  using input = new Reader(STDIN);
  void (async () => {
    for await (const chunk of input) await server.write(chunk);
  })().then(() => server.hangUp(), leave);

  const failures: unknown[] = [];
  const copied = copyMessages(server, redactor).catch((error: unknown) => {
    if (errorCode(error) !== "EPIPE") failures.push(error);
    leave();
  });
  const stuck = Promise.all([left.promise, server.exited]).then(() => Bun.sleep(LAST_WRITE_MS));
  await Promise.race([Promise.all([copied, copyLog(server, redactor)]), stuck]);
  const status = await server.exited;
  if (failures.length > 0) throw failures[0];
  return status;
}

async function copyMessages(server: ServerProcess, redactor: Redactor): Promise<void> {
  const messages = new JsonLineRedactor(redactor);
  for await (const line of linesOf(server.outputs.stdout)) {
    for (const bytes of messages.line(line)) await writeAll(STDOUT, bytes);
  }
  await writeAll(STDOUT, messages.end((await server.exited) > 128));
}

/** A client that does not keep the log is no reason to stop the server. */
async function copyLog(server: ServerProcess, redactor: Redactor): Promise<void> {
  const stream = redactor.stream();
  const write = (bytes: Uint8Array): Promise<void> => writeAll(STDERR, bytes).catch(() => {});
  for await (const chunk of server.outputs.stderr) await write(stream.push(chunk));
  await write((await server.exited) > 128 ? stream.cut() : stream.end());
}
