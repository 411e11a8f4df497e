import { guestDelivery } from "../base/guest-delivery.ts";
import { count, type Output, type Style } from "../kit/cli/output.ts";
import type { Workspace } from "../project/workspace.ts";
import { deliveryFacts, type SecretInfo, type VersionInfo } from "../vault/secrets/secret-info.ts";

export function kindOf({ kind, sign_only }: VersionInfo): string {
  return sign_only ? "sign-only" : kind;
}

export function sizeOf({ reference, length }: VersionInfo): string {
  return reference === null ? count(length ?? 0, "byte") : `from ${reference}`;
}

/** What a sandbox gets with no flag. */
export function agentGets(secret: SecretInfo): { text: string; style?: Style } {
  const { kind } = guestDelivery(deliveryFacts(secret));
  if (kind === "placeholder")
    return {
      text: `placeholder for ${secret.hosts[0]}${secret.hosts.length > 1 ? ` +${secret.hosts.length - 1}` : ""}`,
      style: "green",
    };
  if (kind === "environment" || kind === "file")
    return { text: kind === "file" ? "real, as a file" : "real", style: "red" };
  return { text: kind, style: kind === "stand-in" ? "green" : undefined };
}

/** For a command that works on one folder, at the root of a monorepo. */
export function notePackages(out: Output, { address, manifest }: Workspace): void {
  if (address.folder !== "" || manifest.packages.length === 0) return;
  out.note(`This leaves out the packages' own variables; run it in their folders: ${manifest.packages.join(", ")}`);
}
