import { Option } from "commander";
import type { BrokerFlags } from "../../features/fleet/serve.ts";
import { action, type Context, type UnseenCommand, usageError, wholeNumber } from "../../kit/cli/command.ts";
import { BACKENDS } from "../../kit/cli/launch-flags.ts";
import { openVault } from "../../kit/cli/unlocking.ts";
import type { SandboxSettings } from "../../kit/http/core.ts";
import { untilTokenEnds } from "../../project/watcher.ts";

interface ServeFlags extends SandboxSettings, BrokerFlags {
  readonly broker?: boolean;
  readonly port?: number;
  readonly printToken?: boolean;
  readonly rotateToken?: boolean;
}

const DEFAULT_PORT = 18_888;
const DEFAULT_BROKER_PORT = 18_889;
const API_ONLY = ["printToken", "rotateToken", "strict", "backend", "image", "sign"];

export function register(program: UnseenCommand): void {
  program
    .command("serve")
    .description("serve the HTTP API on loopback, or with --broker, agents that run elsewhere")
    .option(
      "--port <port>",
      `the port; 0 takes a free one (default: ${DEFAULT_PORT}, or ${DEFAULT_BROKER_PORT} with --broker)`,
      wholeNumber(0, 65_535),
    )
    .addOption(new Option("--print-token", "print the API token, and exit").conflicts("rotateToken"))
    .option("--rotate-token", "replace the API token, print the new one, and exit")
    .optionsGroup("For the sandboxes that the API makes:")
    .option("--strict", "binding a secret, allowing a host or delivering a real value needs the password")
    .choice("--backend <backend>", "the wall; auto takes the first that starts", BACKENDS)
    .option("--image <image>", "the image, for the container back end")
    .repeated("--sign <key>", "let them get signatures with this key")
    .optionsGroup("For agents that run elsewhere (see unseen tenant):")
    .addOption(
      new Option("--broker", "be their proxy and signer, with the service tokens in UNSEEN_TOKEN").conflicts(API_ONLY),
    )
    .option("--listen <address>", "the IP address (default: 127.0.0.1); any but loopback needs TLS")
    .option("--tls-cert <file>", "the broker's own certificate, in PEM")
    .option("--tls-key <file>", "its key")
    .repeated("--allow-private <host>", "let this host lead to a loopback or private address")
    .optionsGroup("For both:")
    .repeated("--upstream-ca <file>", "also trust this CA for servers")
    .repeated("--connect-to <host:port:addr:port>", "dial another address for a host, as curl's flag does")
    .examples(
      "unseen serve",
      'curl -H "Authorization: Bearer $(unseen serve --print-token)" http://127.0.0.1:18888/sandboxes',
      "unseen serve --broker --listen 0.0.0.0 --tls-cert broker.pem --tls-key broker.key",
    )
    .action(action(serve));
}

async function serve(context: Context, flags: ServeFlags): Promise<void> {
  if (flags.broker) return serveBroker(context, flags);
  if ((flags.listen ?? flags.tlsCert ?? flags.tlsKey ?? flags.allowPrivate) !== undefined) {
    throw usageError("--listen, --tls-cert, --tls-key and --allow-private need --broker", "the API stays on loopback");
  }
  if (flags.printToken || flags.rotateToken) return printToken(context, flags);
  const { out } = context;
  const { startApi } = await import("../../http/api.ts");
  const options = { vault: await openVault(context), user: context, address: context.flags, sandboxes: flags };
  const { url, port } = context.stack.use(await startApi(options, flags.port ?? DEFAULT_PORT));
  const stopped = stopRequested();
  if (flags.backend === "none") out.warn("with no wall, the token runs any command as you");
  announce(context, { url, port });
  if (!context.env.UNSEEN_SERVE_TOKEN) out.note("Requests need the API token: unseen serve --print-token");
  await Promise.race([stopped, untilTokenEnds(options.vault)]);
}

async function serveBroker(context: Context, flags: ServeFlags): Promise<void> {
  const { startReplica } = await import("../../features/fleet/serve.ts");
  const address = await startReplica(context, flags, flags.port ?? DEFAULT_BROKER_PORT);
  const stopped = stopRequested();
  announce(context, address);
  await stopped;
}

/** One line under --json too, for a program that waits for it. */
function announce({ out }: Context, address: { url: string; port: number }): void {
  out.write(`${out.json ? JSON.stringify(address) : `Listening on ${address.url}`}\n`);
}

async function printToken(context: Context, { rotateToken }: ServeFlags): Promise<void> {
  const { ApiToken } = await import("../../http/token.ts");
  const vault = await openVault(context);
  using value = (await (rotateToken ? ApiToken.rotate(vault, context) : ApiToken.open(vault, context))).read();
  const token = value.expose().toString();
  context.out.result({ token }, () => token);
}

/** A second signal ends the process at once. */
export function stopRequested(): Promise<void> {
  const signals = ["SIGINT", "SIGTERM", "SIGHUP"] as const;
  return new Promise((resolve) => {
    const stop = (): void => {
      for (const signal of signals) process.off(signal, stop);
      resolve();
    };
    for (const signal of signals) process.on(signal, stop);
  });
}
