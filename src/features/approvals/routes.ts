import { z } from "zod";
import { type Route, route } from "../../kit/http/route.ts";
import { password } from "../../kit/http/schemas.ts";
import { ANSWERS, answerApproval, listApprovals } from "./pending.ts";

const approval = z
  .object({
    id: z.string(),
    sandbox: z.string(),
    project: z.string(),
    environment: z.string(),
    keys: z.array(z.string()),
    method: z.string(),
    host: z.string(),
    path: z.string(),
    query: z.string(),
    notes: z.array(z.string()),
    body: z.string().nullable(),
    asked_at: z.string(),
    expires_at: z.string(),
  })
  .describe("From `method` to `body` it is a guest's text: show it inert.");

export const approvalRoutes: readonly Route[] = [
  route({
    id: "listApprovals",
    method: "GET",
    path: "/approvals",
    summary: "List the requests that wait for an answer, oldest first",
    result: z.array(approval),
    handle: ({ core }) => listApprovals(core.home),
  }),
  route({
    id: "answerApproval",
    method: "POST",
    path: "/approvals/:id",
    summary: "Answer a waiting request; a yes needs the password",
    params: z.object({ id: z.string() }),
    body: z.strictObject({ answer: z.enum(ANSWERS), password }),
    result: approval,
    async handle(call, { params, body }) {
      return answerApproval(await call.vault(body.password), call.core.home, params.id, body.answer);
    },
  }),
];
