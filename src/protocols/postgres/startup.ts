/** What a guest asks for as it connects. Nothing of its packet goes upstream but the settings that are read here. */
import { Refusal } from "../../base/net/refusal.ts";
import { message, PROTOCOL_3_0 } from "./wire.ts";

export interface Startup {
  readonly user: string;
  readonly database: string;
  readonly settings: ReadonlyMap<string, string>;
  /** Tells a client that asked for more than version 3.0 to do without. */
  readonly negotiation?: Buffer;
}

const SETTING = /^[A-Za-z_][\w.$]{0,127}$/;
/** What would choose who logs in, where, or in which protocol. */
const RESERVED = /^(user|database|role|session_authorization|replication|options|_pq_\..*)$/i;

export function parseStartup(packet: Buffer): Startup {
  const version = packet.readUInt32BE(0);
  if (version >>> 16 !== 3) throw malformed(`asks for protocol ${version >>> 16}.${version & 0xffff}, not for 3`);
  const words = packet.toString("utf8", 4).split("\0");
  if (words.length % 2 !== 0 || words.pop() !== "" || words.pop() !== "") throw malformed("does not end properly");
  const given = new Map<string, string>();
  for (let at = 0; at < words.length; at += 2) given.set(words[at] ?? "", words[at + 1] ?? "");

  const take = (name: string): string => {
    const value = given.get(name) ?? "";
    given.delete(name);
    return value;
  };
  const [user, database, options] = [take("user"), take("database"), take("options")];
  if (user === "") throw malformed("names no user");
  if (!/^(|0|off|no|false)$/i.test(take("replication"))) throw reserved("replication");
  const extensions = [...given.keys()].filter((name) => name.startsWith("_pq_."));
  extensions.forEach(take);
  const settings = new Map([...settingsIn(options), ...given]);
  for (const name of settings.keys()) {
    if (!SETTING.test(name)) throw malformed("has a parameter with an invalid name");
    if (RESERVED.test(name)) throw reserved(name);
  }
  const exact = version === PROTOCOL_3_0 && extensions.length === 0;
  const negotiation = exact ? undefined : message("v", PROTOCOL_3_0, extensions.length, ...extensions);
  return { user, database: database || user, settings, negotiation };
}

/** Hosted services choose a server by `options`, so it is never passed on: its settings go as parameters. */
function settingsIn(options: string): [string, string][] {
  const words = (options.match(/(?:\\.|[^\s\\])+/gs) ?? []).map((word) => word.replace(/\\(.)/gs, "$1"));
  const settings: [string, string][] = [];
  for (let word = words.shift(); word !== undefined; word = words.shift()) {
    const [, name, value = ""] = /^-[c-]([^=]+)=(.*)$/s.exec(word === "-c" ? word + (words.shift() ?? "") : word) ?? [];
    if (name === undefined) throw new Refusal("outside_limits", "options may hold only settings, as -c name=value");
    settings.push([name.replaceAll("-", "_"), value]);
  }
  return settings;
}

function malformed(what: string): Refusal {
  return new Refusal("bad_request", `the start-up packet ${what}`);
}

function reserved(name: string): Refusal {
  return new Refusal("outside_limits", `a sandbox cannot set ${name} as it connects`);
}
