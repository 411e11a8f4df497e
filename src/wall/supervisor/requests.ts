/** Does what the host asks, and reports. */
import { chmodSync, lstatSync, mkdirSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import type { UnseenError } from "../../base/errors.ts";
import { close, listenUnix } from "../../os/descriptors.ts";
import { connectLoopback, listenLoopback } from "../../os/loopback.ts";
import { localStarter } from "../../os/process/local.ts";
import type { Channel, ChannelMessage } from "../channel.ts";
import type { Numbered, PrepareRequest, Report, SupervisorAnswer } from "../protocol.ts";
import type { Guests } from "./guests.ts";
import { purge, readySecretsFolder } from "./secret-files.ts";

interface Outcome extends SupervisorAnswer {
  readonly descriptors?: readonly number[];
  readonly exited?: Promise<number>;
}

export async function answer(
  message: Required<ChannelMessage<Numbered>>,
  channel: Channel,
  guests: Guests,
): Promise<void> {
  const report = (head: Omit<Report, "id">, descriptors?: readonly number[]) =>
    channel.send({ head: { ...head, id: message.head.id }, descriptors });
  let outcome: Outcome;
  try {
    outcome = await perform(message, guests);
  } catch (error) {
    const { code, message: text, hint } = error as UnseenError;
    return await report({ error: { code, message: text, hint } });
  }
  const { descriptors = [], exited, ...facts } = outcome;
  await report(facts, descriptors).finally(() => close(...descriptors));
  exited?.then((status) => report({ exited: status })).catch(() => {});
}

async function perform(message: Required<ChannelMessage<Numbered>>, guests: Guests): Promise<Outcome> {
  const request = message.head;
  switch (request.kind) {
    case "prepare":
      prepare(request);
      return { path: process.env.PATH };
    case "start":
      return { exited: (await guests.start(request.id, { ...message, head: request })).exited };
    case "signal":
      guests.get(request.child)?.signal(request.signal, request.target);
      return {};
    case "write":
      if (request.inMemory) readySecretsFolder(dirname(request.path));
      rmSync(request.path, { force: true, recursive: true });
      writeFileSync(request.path, message.body, { flag: "wx", mode: request.mode });
      return {};
    case "links":
      rmSync(request.folder, { force: true, recursive: true });
      mkdirSync(request.folder, { mode: 0o700 });
      for (const name of request.names) symlinkSync(request.target, join(request.folder, name));
      return {};
    case "purge":
      purge(request.paths);
      return {};
    case "pause":
      await guests.pause();
      return {};
    case "resume":
      guests.resume();
      return {};
    case "terminate":
      await guests.terminate();
      return {};
    case "listen": {
      const { fd, port } = listenLoopback(request.address, request.port);
      return { port, descriptors: [fd] };
    }
    case "listen-unix": {
      const fd = listenUnix(request.path);
      chmodSync(request.path, 0o600);
      return { descriptors: [fd] };
    }
    case "connect":
      return { descriptors: [await connectLoopback(request.port)] };
    case "terminal": {
      const { master, slave, path } = await localStarter.openTerminal();
      return { path, descriptors: [master, slave] };
    }
  }
}

function prepare({ folders, links, files }: PrepareRequest): void {
  for (const folder of folders) mkdirSync(folder, { recursive: true, mode: 0o700 });
  for (const [path, target] of links) symlinkSync(target, path);
  for (const [path, text] of files)
    if (!lstatSync(path, { throwIfNoEntry: false })) writeFileSync(path, text, { flag: "wx" });
}
