import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { UNSEEN } from "./cli.ts";

export const PACKAGES = join(import.meta.dir, "../features/mcp-clients/node_modules");
export const EVERYTHING = join(PACKAGES, "@modelcontextprotocol/server-everything/dist/index.js");

/** The official client, on the built command. It has listed the tools, so it checks results against their schemas. */
export async function connect(user, args = ["mcp"], { command = UNSEEN, env = user.env, cwd = user.folder } = {}) {
  const transport = new StdioClientTransport({ command, args, env, cwd, stderr: "pipe" });
  const client = new Client({ name: "test", version: "1" });
  const session = {
    client,
    log: "",
    faults: [],
    tools: [],
    raw: (name, input = {}, options = {}) => client.callTool({ name, arguments: input }, undefined, options),
    async call(name, input, options) {
      const result = await session.raw(name, input, options);
      if (result.isError) throw new Error(result.content[0].text);
      return result.structuredContent;
    },
    async error(name, input) {
      const result = await session.raw(name, input);
      if (!result.isError) throw new Error(`${name} did not fail`);
      return JSON.parse(result.content[0].text).error;
    },
    sh: (script, input = {}, options = {}) =>
      session.call("run-with-secrets", { command: ["sh", "-c", script], ...input }, options),
    [Symbol.asyncDispose]: () => client.close(),
  };
  transport.stderr.on("data", (chunk) => {
    session.log += chunk;
  });
  client.onerror = (error) => session.faults.push(error);
  await client.connect(transport).catch((error) => {
    throw new Error(`${error.message}\n${session.log}`);
  });
  session.tools = (await client.listTools()).tools;
  return session;
}

/** A number of seconds that no other `sleep` on this machine has. */
export function uniqueSleep() {
  return `600.${Math.floor(Math.random() * 1e9)}`;
}

export function isSleeping(seconds) {
  return readdirSync("/proc").some((pid) => {
    try {
      return readFileSync(`/proc/${pid}/cmdline`, "utf8") === `sleep\0${seconds}\0`;
    } catch {
      return false;
    }
  });
}

export async function stored(user, key, ...flags) {
  return (await user.ok(["get", key, "--reveal", ...flags])).stdout.replace(/\n$/, "");
}
