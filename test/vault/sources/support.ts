import { expect } from "bun:test";
import { parseReference } from "../../../src/vault/sources/reference.ts";
import { Sources } from "../../../src/vault/sources/sources.ts";
import { finish } from "../../support/cli.ts";
import { tool } from "../../support/scratch.ts";

/** Resolves references as text against one environment, and collects the warnings. */
export class Resolver {
  warnings = [];

  constructor(env = {}, options = {}) {
    this.sources = new Sources(env, (message) => this.warnings.push(message), options);
  }

  async bytes(reference) {
    using value = await this.sources.resolve(parseReference(reference));
    return Buffer.from(value.expose());
  }

  async text(reference) {
    return (await this.bytes(reference)).toString();
  }

  /** The error of a reference that must fail with this code, as the text that a user would see. */
  async failure(reference, code) {
    const error = await this.bytes(reference).then(
      () => ({ code: "no error" }),
      (error) => error,
    );
    expect(error).toMatchObject({ code });
    return `${error.message}\n${error.hint}`;
  }
}

/** Runs a tool that must succeed, and gives its output. */
export async function output([name, ...args], { env = {}, input = "", cwd } = {}) {
  const options = { env, cwd, stdin: new Blob([input]), stdout: "pipe", stderr: "pipe" };
  const { status, stdout, stderr } = await finish(Bun.spawn([tool(name), ...args], options));
  if (status !== 0) throw new Error(`${name} exited ${status}\n${stderr}`);
  return stdout;
}

/** What the kernel holds for a vault's home, as keyctl reads it. */
export function kernelEntry(home) {
  const name = `unseen-key-cache:${new Bun.CryptoHasher("sha256").update(home).digest("hex").slice(0, 32)}`;
  const script = 'keyctl link @u @s && if key=$(keyctl search @u user "$0"); then keyctl pipe "$key"; fi';
  return output(["keyctl", "session", "-", "sh", "-c", script, name], { env: { PATH: process.env.PATH } }).then(
    (entry) => entry || undefined,
  );
}
