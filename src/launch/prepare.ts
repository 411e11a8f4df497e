/** The steps that every start shares: plan from names, put it on record, and only then resolve. */

import type { SecretMap, SecretValue } from "../base/crypto/secret-value.ts";
import { UnseenError } from "../base/errors.ts";
import { MIN_REDACTED_BYTES, Redactor } from "../base/redact/redactor.ts";
import {
  type EffectivePolicy,
  givesRealValue,
  namesByDelivery,
  type PolicyTerms,
  startingPolicy,
} from "../project/policy.ts";
import { allSpecs } from "../project/specs.ts";
import type { Session } from "../project/trust.ts";
import { Contents, type SecretSpec } from "../vault/secrets/contents.ts";
import { readAll } from "../vault/secrets/reading.ts";
import { type LaunchRequest, lookUpGrants, type NamedGrant, namedGrants } from "./request.ts";

export interface Planned extends EffectivePolicy {
  readonly contents: Contents;
  /** The project's revision before anything was read. */
  readonly revision: number | undefined;
  readonly grants: readonly NamedGrant[];
  readonly terms: PolicyTerms;
}

export interface Start {
  readonly action: string;
  readonly argv: readonly string[];
  readonly sandbox?: string;
  readonly backend?: string;
}

export interface Resolved extends Disposable {
  readonly values: SecretMap;
  /**
   * For the command's output. It knows only the values that the command is given: what a redactor masks or holds back
   * would let the command test guesses at the others.
   */
  readonly redactor: Redactor;
  /** For text that goes on record. It knows every value. */
  readonly recordRedactor: Redactor;
}

const MAX_RECORDED_COMMAND = 2000;

export async function planLaunch(
  session: Session,
  request: LaunchRequest,
  asked: Omit<PolicyTerms, "manifest">,
): Promise<Planned> {
  const contents = await Contents.open(session);
  const revision = await session.vault.revision(contents.place.project.id);
  const grants = await namedGrants(request, session.user);
  const terms = { ...asked, manifest: session.workspace.manifest };
  const policy = startingPolicy(terms, await allSpecs(session, contents), await lookUpGrants(contents, grants));
  return { ...policy, contents, revision, grants, terms };
}

/** On-demand and signing keys are resolved too, so that one that is broken stops the start and not the work. */
export async function auditAndResolve(
  { contents, plan }: Pick<Planned, "contents" | "plan">,
  start: Start,
): Promise<Resolved> {
  const delivered = plan.filter(({ kind }) => kind !== "withheld").map(({ spec }) => spec);
  // A stand-in is no use of its secret, whose value is read only for its form.
  const used = plan.filter(({ kind, spec }) => kind !== "withheld" && kind !== "stand-in" && spec.kind === "secret");
  const secrets = used.flatMap(({ spec }) => [spec.key, ...spec.via]);
  const { plain: _, ...deliveries } = namesByDelivery(plan);
  const event = { action: start.action, sandbox: start.sandbox, keys: [...new Set(secrets)] };
  const command = await recordableCommand(
    contents,
    plan.map(({ spec }) => spec),
    start.argv,
  );
  await contents.record({ ...event, detail: { command, backend: start.backend, ...deliveries } });

  const values = await readAll(contents, delivered).catch(async (error: unknown) => {
    if (error instanceof UnseenError)
      await contents.record({ ...event, outcome: "error", detail: { reason: error.code } });
    throw error;
  });
  const given = plan.filter(givesRealValue).map(({ spec }) => spec);
  const [redactor, recordRedactor] = [redactorFor(values, given), redactorFor(values, delivered)];
  return {
    values,
    redactor,
    recordRedactor,
    [Symbol.dispose](): void {
      redactor[Symbol.dispose]();
      recordRedactor[Symbol.dispose]();
      values[Symbol.dispose]();
    },
  };
}

/** Takes over values that did not come from the vault. Only those named in `redacted` are secret. */
export function resolvedAs(values: SecretMap, redacted: readonly string[] = []): Resolved {
  const redactor = new Redactor(redacted.map((name) => ({ name, value: values.get(name) as SecretValue })));
  return {
    values,
    redactor,
    recordRedactor: redactor,
    [Symbol.dispose](): void {
      redactor[Symbol.dispose]();
      values[Symbol.dispose]();
    },
  };
}

/**
 * The command, with every stored value redacted from it, withheld ones too. A value that a source holds is unknown
 * until after the entry is written, so where there is one, only the program's name is recorded.
 */
export async function recordableCommand(
  contents: Contents,
  specs: readonly SecretSpec[],
  argv: readonly string[],
): Promise<string> {
  const secrets = specs.filter(({ kind }) => kind === "secret");
  const partial = secrets.some(({ origin }) => origin.at === "source") && argv.length > 1;
  const command = partial ? `${argv[0]} …` : argv.join(" ");
  if (Buffer.byteLength(command) < MIN_REDACTED_BYTES) return command;
  const stored = secrets.filter(({ origin }) => origin.at === "vault" || origin.at === "sandbox");
  using values = await readAll(contents, stored);
  using redactor = redactorFor(values, stored);
  return redactor.redactText(command).slice(0, MAX_RECORDED_COMMAND).toWellFormed();
}

function redactorFor(values: SecretMap, specs: readonly SecretSpec[]): Redactor {
  const secret = new Set(specs.filter(({ kind }) => kind === "secret").map(({ key }) => key));
  return new Redactor([...values].filter(([name]) => secret.has(name)).map(([name, value]) => ({ name, value })));
}
