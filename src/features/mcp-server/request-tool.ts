import type { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import * as z from "zod/mini";
import { UnseenError } from "../../base/errors.ts";
import { checkKeyName } from "../../base/names.ts";
import { enclosingSandbox, listEnclosing } from "../../launch/enclosing.ts";
import { formatAddress, setCommand } from "../../vault/listing.ts";
import { RequestPage } from "./request-page.ts";
import type { ProjectScope } from "./scope.ts";
import { described, ENVIRONMENT, reply, reportProgress } from "./tools.ts";
import { grantWish, hasValue, recordWish, type Wish } from "./wanted-secret.ts";

const MAX_OPEN_PAGES = 16;
const POLL_MS = 250;

const DESCRIPTION = `Asks the user for a secret that the project lacks. Never ask for a value in the chat.
Show the user "url", a one-time page on their machine, and "command", which does the same in a terminal.
Do not open the page yourself. Then call again with wait_seconds, until "status" is "exists".
You learn only that the secret exists. One that exists already cannot be replaced.`;

const INPUT = z.strictObject({
  key: described(z.string(), "The name, such as STRIPE_KEY."),
  reason: described(z.string().check(z.minLength(1), z.maxLength(1000)), "Why you need it. The user reads this."),
  hosts: z.optional(
    described(z.array(z.string()).check(z.maxLength(10)), "The API's hosts, for the user to confirm as its binding."),
  ),
  header: z.optional(described(z.string(), "The header that carries it, if not Authorization: Bearer.")),
  environment: ENVIRONMENT,
  wait_seconds: z.optional(described(z.number().check(z.gte(0), z.lte(600)), "How long to wait for the user.")),
});

const OUTPUT = z.object({
  key: z.string(),
  status: z.enum(["exists", "pending", "declined"]),
  url: z.optional(z.string()),
  expires_at: z.optional(z.string()),
  command: z.optional(z.string()),
  note: z.optional(z.string()),
});

type Standing = z.infer<typeof OUTPUT>;

export function registerRequestTool(server: McpServer, requests: SecretRequests): void {
  server.registerTool(
    "request-secret",
    {
      title: "Ask the user for a secret",
      description: DESCRIPTION,
      inputSchema: INPUT,
      outputSchema: OUTPUT,
      annotations: { readOnlyHint: false, destructiveHint: false, idempotentHint: true, openWorldHint: false },
    },
    ({ wait_seconds = 0, ...wish }, extra) =>
      reply(async () => {
        using _progress = reportProgress(extra, () => "waiting for the user");
        const deadline = Date.now() + wait_seconds * 1000;
        // A new page is of no use until the user has its address, so that call does not wait.
        let { standing, isNew } = await requests.ask(wish);
        while (standing.url && !isNew && Date.now() < deadline && !extra.signal.aborted) {
          await Bun.sleep(POLL_MS);
          ({ standing, isNew } = await requests.ask(wish));
        }
        return standing;
      }),
  );
}

/** The open pages, one for each name in each environment. */
export class SecretRequests implements Disposable {
  readonly #pages = new Map<string, RequestPage>();

  constructor(private readonly scope: ProjectScope) {}

  async ask(wish: Wish): Promise<{ standing: Standing; isNew?: boolean }> {
    const { scope } = this;
    const key = checkKeyName(wish.key);
    const enclosing = enclosingSandbox(scope.user.env);
    if (enclosing) {
      const listing = await listEnclosing(enclosing, wish.environment);
      if (listing.secrets.some((secret) => secret.key === key)) return { standing: { key, status: "exists" } };
      const note = "A sandbox cannot open a page. The user runs the command outside, binds the key and restarts it.";
      return { standing: { key, status: "pending", command: setCommand(key, listing), note } };
    }

    const { address, exists } = await scope.read(async (queries) => {
      const workspace = await scope.workspace(queries, wish.environment);
      return { address: workspace.address, exists: await hasValue(queries, workspace, key) };
    });
    const id = `${formatAddress(address)} ${key}`;
    const known = this.#pages.get(id);
    if (exists || known?.declined) {
      known?.close();
      this.#pages.delete(id);
      return { standing: { key, status: exists ? "exists" : "declined" } };
    }
    const page = known?.isOpen ? known : await this.#open(id, wish);
    const where = { url: page.url, expires_at: page.expires.toJSON(), command: setCommand(key, address) };
    return { standing: { key, status: "pending", ...where }, isNew: page !== known };
  }

  [Symbol.dispose](): void {
    for (const page of this.#pages.values()) page.close();
  }

  async #open(id: string, wish: Wish): Promise<RequestPage> {
    const wanted = await recordWish(this.scope, wish);
    const meanwhile = this.#pages.get(id);
    if (meanwhile?.isOpen) return meanwhile;
    if ([...this.#pages.values()].filter(({ isOpen }) => isOpen).length >= MAX_OPEN_PAGES)
      throw new UnseenError("ERR_BUSY", `${MAX_OPEN_PAGES} requests are waiting for the user already`);
    const page = new RequestPage(wanted, (answer) => grantWish(this.scope, wanted, answer));
    this.#pages.set(id, page);
    return page;
  }
}
