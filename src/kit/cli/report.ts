/** The lines around a command: what it has, what it was refused, and what was redacted. */

import { NOT_BOUND } from "../../base/guest-delivery.ts";
import { keyArguments, splitKey } from "../../base/packages.ts";
import { someNames } from "../../base/text/messages.ts";
import type { RefusedHost } from "../../broker/journal.ts";
import type { Outcome } from "../../launch/run.ts";
import { type Deliveries, type Delivery, namesByDelivery } from "../../project/policy.ts";
import { count, type Output } from "./output.ts";

const HEADINGS: Readonly<Record<Exclude<Delivery["kind"], "plain">, string>> = {
  placeholder: "brokered",
  "stand-in": "stand-ins",
  sign: "signs with",
  "on-demand": "on demand",
  file: "real, as files",
  environment: "real",
  withheld: "withheld",
};
const MAX_HOSTS_SHOWN = 10;

export function describeDeliveries(deliveries: Deliveries): string {
  const parts = Object.entries(HEADINGS).flatMap(([kind, heading]) => {
    const names = deliveries[kind as Delivery["kind"]];
    return names ? [`${heading}: ${someNames(names)}`] : [];
  });
  return parts.join("; ") || "no secrets";
}

/** The plan's names, each brokered one with its first host. */
export function withHosts(plan: readonly Delivery[]): Deliveries {
  const brokered = plan.filter(({ kind }) => kind === "placeholder").map(nameWithHost);
  return { ...namesByDelivery(plan), placeholder: brokered.length > 0 ? brokered : undefined };
}

/** One line, if a stored secret is withheld only because nobody has chosen for it. */
export function undecided(plan: readonly Delivery[]): string[] {
  const any = plan.some(
    (each) => each.kind === "withheld" && each.reason === NOT_BOUND && each.spec.origin.at === "vault",
  );
  return any ? ["if the app needs what is withheld, choose how it gets it: unseen review"] : [];
}

export function reportRefused(out: Output, refused: readonly RefusedHost[], plan: readonly Delivery[] = []): void {
  for (const { host, requests, command, reason } of refused.slice(0, MAX_HOSTS_SHOWN)) {
    const key = command && unboundKeyFor(host, plan);
    const binding = key
      ? `, or with ${key}: unseen bind ${keyArguments(key)} ${host.replace(/^(.*):80$/, "http://$1")}`
      : "";
    out.tell(
      `unseen: refused ${count(requests, "request")} to ${host}; ${command ? `to let it through: ${command}${binding}` : reason}`,
    );
  }
  if (refused.length > MAX_HOSTS_SHOWN) out.tell("unseen: more hosts were refused; see unseen audit --action request");
}

function nameWithHost({ spec }: Delivery): string {
  const hosts = [...new Set(spec.bindings.map(({ host }) => host))];
  return hosts.length > 0 ? `${spec.key} (${hosts[0]}${hosts.length > 1 ? ` +${hosts.length - 1}` : ""})` : spec.key;
}

/** ACME_API_KEY for api.acme.com. Allowing that host alone would only send it a stand-in. */
function unboundKeyFor(host: string, plan: readonly Delivery[]): string | undefined {
  const domain = host.replace(/:\d+$/, "").split(".").at(-2)?.toUpperCase();
  const unbound = plan.filter(
    ({ kind, spec }) => (kind === "stand-in" || kind === "withheld") && spec.agent === "auto" && !spec.signOnly,
  );
  return unbound
    .map(({ spec }) => spec.key)
    .find((key) => {
      const words = splitKey(key).name.toUpperCase().split("_");
      return words.includes(domain ?? "") && /^(?:KEY|TOKEN)$/.test(words.at(-1) ?? "");
    });
}

/** The last lines after a command has ended. Returns its status. */
export function reportOutcome(out: Output, { status, redacted, abandoned }: Outcome): number {
  if (abandoned) out.warn("the command left a process running whose output is now cut off; --no-redact avoids that");
  if (redacted.length > 0)
    out.tell(`unseen: redacted ${someNames(redacted)} from the output; --no-redact turns that off`, "dim");
  return status;
}

/** The same for a guest. It had whatever was redacted, so its user must not take the redaction for a guard. */
export function reportGuestOutcome(out: Output, { status, redacted }: Outcome): number {
  if (redacted.length === 0) return status;
  const [names, it] = [someNames(redacted), redacted.length === 1 ? "it" : "them"];
  out.tell(
    `unseen: the command held the real ${names}, and could read ${it}; only what you see here is redacted, and --no-redact turns that off`,
    "yellow",
  );
  return status;
}
