import { resolve } from "node:path";
import { AuditWriter } from "../audit/writer.ts";
import { UnseenError } from "../base/errors.ts";
import { MAX_FILE_BYTES } from "../base/limits.ts";
import { type Broker, type BrokerOptions, startBroker } from "../broker/broker.ts";
import { RequestCounts } from "../broker/journal.ts";
import { readBounded } from "../os/files.ts";
import type { Session } from "../project/trust.ts";
import type { Extensions } from "./extensions.ts";
import { LivePolicy, type PlaceholderSeeds } from "./live-policy.ts";
import type { Planned, Resolved } from "./prepare.ts";
import type { SandboxRequest } from "./request.ts";

export interface BrokeringSpec
  extends Pick<BrokerOptions, "listen" | "requireToken">,
    Pick<PlaceholderSeeds, "steadyPlaceholders"> {
  readonly sandbox: string;
  readonly request: SandboxRequest;
  readonly planned: Planned;
  readonly resolved: Resolved;
  readonly extensions: Extensions;
}

export interface Brokering {
  readonly broker: Broker;
  readonly counts: RequestCounts;
  readonly policy: Pick<LivePolicy, "current">;
  readonly placeholders: ReadonlyMap<string, string>;
}

/** Starts a broker that writes to the audit log and follows the vault, until `stack` is disposed. */
export async function startBrokering(
  session: Session,
  spec: BrokeringSpec,
  stack: AsyncDisposableStack,
): Promise<Brokering> {
  const { request, planned, resolved, listen, requireToken, steadyPlaceholders } = spec;
  const upstreamCas = (request.upstreamCa ?? []).flatMap((file) => readCertificates(resolve(session.user.cwd, file)));
  const writer = stack.use(new AuditWriter((events) => session.vault.recordUse(planned.contents.place, events)));
  const counts = new RequestCounts();
  const journal = { audit: writer.sinkFor({ sandbox: spec.sandbox }), counts };
  const policy = stack.use(new LivePolicy(session, planned, resolved, { steadyPlaceholders }));
  const approver = stack.use(
    await spec.extensions.approver(session, {
      sandbox: spec.sandbox,
      log: planned.contents,
      redact: (text) => resolved.recordRedactor.redactText(text),
    }),
  );
  const surroundings = {
    listen,
    requireToken,
    connectTo: request.connectTo ?? [],
    upstreamCas,
    hostEnv: session.user.env,
  };
  const broker = stack.use(
    await startBroker({ policy: policy.current, journal, approve: approver.approve, ...surroundings }),
  );
  approver.follow(policy.current);
  policy.watch((next) => {
    approver.follow(next);
    broker.update(next);
  });
  return { broker, counts, policy, placeholders: new Map([...policy.placeholders, ...broker.guestValues]) };
}

export function readCertificates(path: string): string[] {
  const text = readBounded(path, MAX_FILE_BYTES).expose().toString();
  const blocks = text.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g);
  if (blocks) return blocks.map((block) => `${block}\n`);
  throw new UnseenError("ERR_FILE", `${path} holds no certificate`, "--upstream-ca takes a PEM file");
}
