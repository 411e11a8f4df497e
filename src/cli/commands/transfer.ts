import { folderOfPackage } from "../../base/packages.ts";
import { someNames } from "../../base/text/messages.ts";
import { action, type Context, type UnseenCommand } from "../../kit/cli/command.ts";
import { count } from "../../kit/cli/output.ts";
import { openSession } from "../../kit/cli/unlocking.ts";
import { describeCredentialFiles } from "../../launch/project-files.ts";
import { confirm } from "../../os/terminal/prompt.ts";
import { sessionForFile } from "../../project/monorepo.ts";
import { EXPORT_FORMATS, type ExportFormat } from "../../vault/formats/export-file.ts";
import { formatAddress } from "../../vault/listing.ts";
import { importFile } from "../../vault/secrets/import.ts";
import { exportSecrets } from "../../vault/secrets/reading.ts";
import { adviceOn, openReview, type ReviewChoice, type ReviewItem } from "../../vault/secrets/review.ts";
import { findCredentialFiles } from "../../wall/credential-files/find.ts";
import { agentGets, notePackages } from "../secret-text.ts";
import { isInteractive, reviewOnScreen } from "./review.ts";

interface ImportFlags {
  readonly remove?: boolean;
  readonly expand?: boolean;
  readonly encoding?: string;
  readonly bind: boolean;
  readonly review: boolean;
}

export function register(program: UnseenCommand): void {
  program
    .command("import")
    .description("store every variable of a .env or JSON file")
    .argument("<file>", "the file, or - for standard input")
    .option("--remove", "delete the file once every value has been read back")
    .option("--expand", "fill references to other variables of the file")
    .option("--encoding <name>", "the file's code page, such as windows-1251")
    .option("--no-bind", "do not bind well-known keys to their providers")
    .option("--no-review", "on a terminal, ask nothing")
    .examples(
      "unseen import .env --remove",
      "unseen import .env.production --env prod",
      "cat vars.json | unseen import -",
    )
    .action(action(runImport));

  program
    .command("export")
    .description("print every value in the clear (needs the password)")
    .choice("--format <format>", "the format; dotenv unless --json is given", EXPORT_FORMATS)
    .examples("unseen export > .env", 'eval "$(unseen export --format shell)"')
    .action(action(runExport));
}

async function runImport(context: Context, file: string, { remove, review, ...options }: ImportFlags): Promise<void> {
  const { out } = context;
  const asks = review && file !== "-" && isInteractive(context);
  let session = await openSession(context);
  using result = await importFile(session, {
    ...options,
    file,
    async sessionFor(path) {
      if (context.flags.folder === undefined) session = await sessionForFile(session, path);
      return session;
    },
    confirmExpansion: asks
      ? (keys) => confirm(`Fill the references to other variables in ${someNames(keys)}?`, true)
      : undefined,
  });
  const { imported } = result;
  const { address, root, manifest } = session.workspace;
  const inPackage = manifest.packages.find((path) => folderOfPackage(path) === address.folder);
  const names = new Set(imported.map(({ secret }) => secret.key));
  using stored = await openReview(session, { packages: false });
  const items = stored.items.filter(({ key }) => names.has(key));
  const choices = asks ? await reviewOnScreen(context, session, items) : new Map<ReviewItem, ReviewChoice>();
  const chosen = new Map(items.map((item) => [item.key, item.after(choices.get(item))]));
  const keys = imported.map(({ secret, outcome, reason, provider }) => ({ ...secret, outcome, reason, provider }));
  const shown = keys.map((each) => ({ ...each, ...chosen.get(each.key) }));
  const table = out.table(
    ["KEY", "KIND", "SCOPE", "AN AGENT GETS", "WHY", ""],
    shown.map((each) => [
      each.key,
      each.kind,
      each.scope,
      agentGets(each),
      { text: each.provider ? `recognised as ${each.provider}` : each.reason, style: "dim" },
      each.outcome === "created" ? "" : each.outcome,
    ]),
  );
  const secrets = shown.filter(({ kind }) => kind === "secret").map((each) => [each.key, agentGets(each)]);
  if (asks && secrets.length > 0) out.write(`${out.table(["SECRET", "AN AGENT GETS"], secrets).join("\n")}\n`);
  for (const warning of result.warnings) out.warn(warning);

  const offered = asks && !remove && result.onDisk && !result.needed;
  const wanted =
    remove ||
    (offered &&
      (await confirm(`Remove ${file}, which holds the values in the clear? unseen run supplies them.`, false)));
  const { removed, warnings: later } = wanted ? await result.remove() : { removed: false, warnings: [] };
  if (!removed && result.exposed) later.push(result.exposed);
  for (const warning of later) out.warn(warning);

  const files = findCredentialFiles({ root, pointedTo: result.pointedTo, hostEnv: context.env });
  const warnings = [...result.warnings, ...later];
  out.result({ ...address, package: inPackage, imported: keys, credential_files: files, warnings, removed }, () => [
    ...(asks ? [] : table),
    `Imported ${count(keys.length, "variable")} into ${formatAddress(address)}${removed ? `, and removed ${file}` : ""}`,
  ]);
  if (inPackage) out.note(`They are for the package ${inPackage}: commands in that folder get them.`);
  for (const line of describeCredentialFiles(files, root)) out.note(`${line.replace(/^a/, "A")}.`);
  if (result.onDisk && !wanted && !offered)
    out.note(result.needed ?? `${file} still holds the values in the clear; import it with --remove to delete it.`);
  for (const { text, command } of asks ? [] : adviceOn(items)) out.note(`${text}: ${command}`);
  if (!asks && shown.some((each) => each.outcome === "created" && agentGets(each).text === "stand-in")) {
    out.note(
      "A stand-in is a made-up value of the same form. To bind one to its service, or to choose otherwise: unseen review",
    );
  }
}

async function runExport(context: Context, { format }: { format?: ExportFormat }): Promise<void> {
  const session = await openSession(context, "export");
  notePackages(context.out, session.workspace);
  const content = await exportSecrets(session, format ?? (context.out.json ? "json" : "dotenv"));
  if (context.out.json && format && format !== "json") {
    context.out.result({ format, content: Buffer.from(content).toString() }, () => []);
  } else context.out.write(content);
  content.fill(0);
}
