/** How a guest gets a variable that no flag names. Every start enforces this answer, and every table displays it. */
import type { Binding } from "./binding.ts";
import type { Scope } from "./values/classify.ts";

export const AGENT_CHOICES = ["stand-in", "real", "file", "withhold", "auto"] as const;
export type AgentChoice = (typeof AGENT_CHOICES)[number];

export const STAND_IN_STATES = ["none", "assigned", "accepted"] as const;
export type StandInState = (typeof STAND_IN_STATES)[number];

export interface DeliveryFacts {
  readonly kind: "secret" | "plain";
  readonly scope: Scope;
  readonly signOnly: boolean;
  readonly bindings: readonly Binding[];
  readonly agent: AgentChoice;
  readonly standIn: StandInState;
}

export type GuestDelivery =
  | { readonly kind: "plain" | "placeholder" | "stand-in" | "environment" | "file" }
  | { readonly kind: "withheld"; readonly reason: string };

export const NOT_BOUND = "not bound";

/** With `injectsUnbound`, as for MCP calls, a secret with no binding is real until its user has chosen otherwise. */
export function guestDelivery(facts: DeliveryFacts, injectsUnbound = false): GuestDelivery {
  if (facts.agent === "withhold") return { kind: "withheld", reason: "by your choice" };
  if (facts.kind === "plain") return { kind: "plain" };
  if (facts.signOnly) return { kind: "withheld", reason: "sign-only" };
  if (facts.agent !== "auto") return { kind: facts.agent === "real" ? "environment" : facts.agent };
  const standsIn = facts.standIn === "accepted" || (facts.standIn === "assigned" && !injectsUnbound);
  if (standsIn && facts.bindings.length === 0) return { kind: "stand-in" };
  if (injectsUnbound && facts.scope === "client") return { kind: "withheld", reason: "client scope" };
  if (facts.bindings.length > 0) return { kind: "placeholder" };
  return injectsUnbound ? { kind: "environment" } : { kind: "withheld", reason: NOT_BOUND };
}

/** An alias is as restricted as what it names, and has its bindings and delivery unless it has its own. */
export function aliasFacts(own: DeliveryFacts, target: DeliveryFacts): DeliveryFacts {
  return {
    kind: target.kind,
    scope: target.scope === "client" ? "client" : own.scope,
    signOnly: own.signOnly || target.signOnly,
    bindings: own.bindings.length > 0 ? own.bindings : target.bindings,
    agent: own.agent === "auto" ? target.agent : own.agent,
    standIn: own.standIn === "none" ? target.standIn : own.standIn,
  };
}

/** Whether the change could give a guest a value, or the use of one, that it did not have. It takes the password. */
export function widens(from: AgentChoice, to: AgentChoice): boolean {
  return to !== from && (isReal(to) || (to === "auto" && !isReal(from)));
}

export function isReal(choice: AgentChoice): boolean {
  return choice === "real" || choice === "file";
}
