import { Fragment, type VNode } from "preact";
import { useState } from "preact/hooks";
import type { Approval, ApprovalAnswer } from "../../src/features/approvals/pending.ts";
import { Button, Segments } from "../kit/buttons.tsx";
import { FormDialog, type FormValues } from "../kit/dialog.tsx";
import { PasswordField } from "../kit/fields.tsx";
import { Card } from "../kit/page.tsx";
import { Badge, Foreign } from "../kit/text.tsx";
import { useToast } from "../kit/toasts.tsx";
import { useApp } from "../shell/context.ts";

const REACHES = [
  ["once", "This request"],
  ["run", "For this run"],
] as const;

export function Approvals(): VNode {
  const { client, approvals, refresh } = useApp();
  const toast = useToast();
  // A copy, so that what the user reads cannot change while they type the password.
  const [reviewed, setReviewed] = useState<Approval>();
  const answer = async ({ id, host }: Approval, answer: ApprovalAnswer, password?: string): Promise<void> => {
    await client.send("POST", `/approvals/${id}`, {}, { answer, password });
    toast(`${answer === "no" ? "Denied" : "Approved"} the request to ${host}`);
    refresh();
  };
  const deny = (approval: Approval): Promise<void> =>
    answer(approval, "no").catch(({ message }) => toast(message, "warn"));
  return (
    <Card title="Waiting for approval" beside={approvals.length > 0 && <Badge tone="warn">{approvals.length}</Badge>}>
      {approvals.length === 0 ? (
        <p class="card-item muted">
          Nothing is waiting. Turn on “Ask me first” in a secret's binding, and its requests stop here for your answer.
        </p>
      ) : (
        <ul>
          {approvals.map((approval) => (
            <li key={approval.id} class="card-item row wrap">
              <div class="request-line">
                <p class="clip">
                  <Foreign text={`${approval.method} ${approval.host}${approval.path}`} mono />
                </p>
                <p class="muted small clip">
                  <Foreign text={`${approval.keys.join(", ")} · ${approval.sandbox}`} /> · {secondsLeft(approval)} s
                  left
                </p>
              </div>
              <div class="actions">
                <Button compact onClick={() => deny(approval)}>
                  Deny
                </Button>
                <Button compact look="primary" onClick={() => setReviewed(approval)}>
                  Review
                </Button>
              </div>
            </li>
          ))}
        </ul>
      )}
      {reviewed && (
        <ReviewDialog
          approval={reviewed}
          onAnswer={(reach, password) => answer(reviewed, reach, password)}
          onClose={() => setReviewed(undefined)}
        />
      )}
    </Card>
  );
}

interface ReviewProps {
  readonly approval: Approval;
  onAnswer(answer: ApprovalAnswer, password: string): Promise<void>;
  onClose(): void;
}

function ReviewDialog({ approval, onAnswer, onClose }: ReviewProps): VNode {
  const [reach, setReach] = useState<ApprovalAnswer>("once");
  const facts = Object.entries({
    Sandbox: `${approval.sandbox} (${approval.project}/${approval.environment})`,
    Secret: approval.keys.join(", "),
    Method: approval.method,
    Host: approval.host,
    Path: approval.path,
    Query: approval.query,
    Notes: approval.notes.join("; "),
    Body: approval.body ?? "",
  }).filter(([, text]) => text);
  const approve = (values: FormValues): Promise<void> => onAnswer(reach, values("password"));
  return (
    <FormDialog wide title="Approve this request?" action="Approve" onSubmit={approve} onClose={onClose}>
      <dl class="facts">
        {facts.map(([name, text]) => (
          <Fragment key={name}>
            <dt>{name}</dt>
            <dd class="break">
              <Foreign text={text} mono />
            </dd>
          </Fragment>
        ))}
        {approval.body === null && (
          <>
            <dt>Body</dt>
            <dd>
              <Badge tone="warn" icon="alert">
                Not shown: too long, streamed or not text
              </Badge>
            </dd>
          </>
        )}
      </dl>
      <div class="field">
        <Segments label="Approve" options={REACHES} value={reach} onChange={setReach} />
        {reach === "run" && (
          <p class="field-note">
            Until the sandbox ends, the same method, host, path and query will not ask again, whatever the body.
          </p>
        )}
      </div>
      <PasswordField note="Only you can approve, never the agent." />
    </FormDialog>
  );
}

function secondsLeft({ expires_at }: Approval): number {
  return Math.max(0, Math.round((Date.parse(expires_at) - Date.now()) / 1000));
}
