import { MAX_FILE_BYTES, MAX_MESSAGE_BYTES } from "../../base/limits.ts";
import { checkKeyName } from "../../base/names.ts";
import { askGuestSocket } from "../../broker/guest/client.ts";
import { action, type Context, type UnseenCommand } from "../../kit/cli/command.ts";
import { count } from "../../kit/cli/output.ts";
import { openSession } from "../../kit/cli/unlocking.ts";
import { parseNamedReference } from "../../launch/request.ts";
import { readBounded } from "../../os/files.ts";
import { checkSecrets, renderText, signMessage } from "../../vault/secrets/reading.ts";
import { notePackages } from "../secret-text.ts";

export function register(program: UnseenCommand): void {
  program
    .command("check")
    .description("resolve secrets and references, and print source and length, never the value")
    .argument("[name...]", "NAME or NAME=REF; with none, all that a run would get")
    .examples("unseen check", "unseen check TOKEN=op://dev/github/token")
    .action(action(check));

  program
    .command("render")
    .description("fill {{var:KEY}} with plain variables; secrets stay as written")
    .argument("<text>", "the text, or - for standard input")
    .examples("unseen render 'http://localhost:{{var:PORT}}'")
    .action(action(render));

  program
    .command("sign")
    .description("print the HMAC-SHA256 of standard input, in hex")
    .argument("<key>")
    .examples("unseen sign WEBHOOK_SECRET < payload.json")
    .action(action(sign));
}

async function check(context: Context, names: string[]): Promise<number> {
  const { out } = context;
  const wanted = names.map(parseNamedReference);
  const session = await openSession(context);
  const results = await checkSecrets(session, wanted);
  if (wanted.length === 0) notePackages(out, session.workspace);
  const rows = results.map(({ name, ok, source, bytes, warning, error, hint }) => [
    name,
    ok ? ({ text: "ok", style: "green" } as const) : ({ text: "failed", style: "red" } as const),
    source,
    ok ? count(bytes, "byte") : "",
    [error ?? warning, hint].filter(Boolean).join("; "),
  ]);
  out.result(results, () => out.table(["NAME", "RESULT", "SOURCE", "LENGTH", "NOTE"], rows));
  if (rows.length === 0) out.note("There is nothing to check yet.");
  return results.every(({ ok }) => ok) ? 0 : 1;
}

async function render(context: Context, template: string): Promise<void> {
  const piped = template === "-";
  const session = await openSession(context);
  const text = await renderText(
    session,
    piped ? readBounded(0, MAX_FILE_BYTES, "standard input").expose().toString() : template,
  );
  if (piped && !context.out.json) context.out.write(text);
  else context.out.result({ text }, () => text);
}

/** Under `run` or in a sandbox, the process that started the command signs for it. */
async function sign(context: Context, key: string): Promise<void> {
  checkKeyName(key);
  const socket = context.env.UNSEEN_SOCK;
  const message = readBounded(0, MAX_MESSAGE_BYTES, "the message").expose();
  const signature = socket
    ? (await askGuestSocket<{ signature: string }>(socket, `SIGN ${key} ${message.toBase64()}`)).signature
    : await signMessage(await openSession(context), key, message);
  context.out.result({ key, signature }, () => signature);
}
