import type { SandboxRequest } from "../../launch/request.ts";
import { type UnseenCommand, wholeNumber } from "./command.ts";

export const BACKENDS = ["auto", "bwrap", "seatbelt", "container", "none"] as const;

/** The flags that make a `LaunchRequest`. */
export function withDeliveryFlags(command: UnseenCommand): UnseenCommand {
  return command
    .optionsGroup("Deliveries (each may be repeated):")
    .repeated("--secret-env <name[=ref]>", "the real value, in the environment")
    .repeated("--secret-file <name[=ref]>", "the real value, in a file in $UNSEEN_SECRETS_DIR")
    .repeated("--secret-on-demand <name[=ref]>", "the real value, on an audited GET to $UNSEEN_SOCK")
    .repeated("--secrets-env-file <path>", "every variable of a .env file, as --secret-env")
    .repeated("--sign <key>", "HMAC-SHA256 signatures from unseen sign, and never the key")
    .repeated("--pass-env <name>", "a variable of your own environment, which comes before a plain one")
    .optionsGroup("Options:");
}

/** The flags that make a `SandboxRequest`. */
export function withSandboxFlags(command: UnseenCommand, backends: readonly string[] = BACKENDS): UnseenCommand {
  const port = wholeNumber(1, 65_535);
  return withDeliveryFlags(command)
    .optionsGroup("Network:")
    .repeated("--bind <key:host[:header]>", "bind a secret for this start only")
    .option("--placeholder-secrets", "secret files hold placeholders")
    .repeated("--allow <host>", "let a host be reached, with no secret")
    .repeated("--forward <port>", "make a port of your loopback visible inside", port)
    .repeated("--publish <port>", "make an inside port visible on your loopback", port)
    .option("--offline", "no network at all, whatever is bound or allowed")
    .repeated("--upstream-ca <file>", "also trust this CA for servers")
    .repeated("--connect-to <host:port:addr:port>", "dial another address for a host, as curl's flag does")
    .optionsGroup("Wall:")
    .choice("--backend <backend>", "the wall; auto takes the first that starts", backends)
    .option("--image <image>", "the image, for the container back end")
    .option("--read-only", "make the project read-only")
    .optionsGroup("Options:");
}

export type ServerFlags = SandboxRequest & { allowEnv?: string[]; root?: string };

export function withServerFlags(command: UnseenCommand): UnseenCommand {
  return withSandboxFlags(command)
    .repeated("--allow-env <name>", "another environment that the agent may ask for")
    .option("--root <folder>", "look for the project from here, and not from the current folder");
}
