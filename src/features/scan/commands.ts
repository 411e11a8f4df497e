import { UnseenError } from "../../base/errors.ts";
import { someNames } from "../../base/text/messages.ts";
import { action, type Context, type UnseenCommand, usageError } from "../../kit/cli/command.ts";
import { count, inert, type Output } from "../../kit/cli/output.ts";
import { openSession, openVault } from "../../kit/cli/unlocking.ts";
import { enclosingSandbox } from "../../launch/enclosing.ts";
import { findManifestFile } from "../../project/workspace.ts";
import { formatAddress } from "../../vault/listing.ts";
import { type ScanHit, type ScanReport, type ScanRequest, scan } from "./scan.ts";

interface ScanFlags {
  readonly staged?: boolean;
  readonly history?: boolean;
  readonly all?: boolean;
}

const SHORT_ID = 12;
const NOTHING: ScanReport = { findings: [], values: 0, searched: 0, skipped: [], unread: [] };
const NEXT_STEP: Readonly<Record<ScanRequest["source"], string>> = {
  "work-tree": "take the value out of the file; if it is no secret: unseen edit KEY --plain",
  staged: "take the value out and git add the file again; if it is no secret: unseen edit KEY --plain",
  history: "whoever has these commits has the value, so replace it where it was issued",
};

export function register(program: UnseenCommand): void {
  program
    .command("scan")
    .description("find the vault's values in files, staged changes or history; exits 1 on a find")
    .argument("[path...]", "the files and folders to search (default: the project's folder)")
    .option("--staged", "search what the next commit would add or change")
    .option("--history", "search every commit of every branch and tag, and their messages")
    .option("--all", "look for the values of every project")
    .examples("unseen scan", "unseen scan --staged     # in a pre-commit hook", "unseen scan --history --all")
    .action(action(scanCommand));
}

async function scanCommand(context: Context, paths: string[], flags: ScanFlags): Promise<number> {
  const { out } = context;
  if (flags.history && (flags.staged || paths.length > 0))
    throw usageError("--history goes with neither --staged nor a path");
  if (flags.all && context.flags.project !== undefined) throw usageError("give --all or --project, not both");
  const source = flags.history ? "history" : flags.staged ? "staged" : "work-tree";
  if (enclosingSandbox(context.env)) {
    out.tell(
      "unseen: nothing was scanned, since a sandbox has no vault; run unseen scan --history outside before you push",
    );
    out.result({ source, scanned: false, ...NOTHING }, () => []);
    return 0;
  }

  const report = await scanFor(context, flags, { source, paths });
  const { findings, unread } = report;
  if (findings.length === 0 && unread.length > 0) {
    throw new UnseenError("ERR_SCAN_INCOMPLETE", `nothing was found, but not all was searched: ${someNames(unread)}`);
  }
  out.result({ source, scanned: true, ...report }, () => findings.map((finding) => inert(describe(finding))));
  if (!out.json && (source !== "staged" || findings.length > 0)) summarise(out, report, source);
  return findings.length > 0 ? 1 : 0;
}

async function scanFor(
  context: Context,
  { all }: ScanFlags,
  request: Pick<ScanRequest, "source" | "paths">,
): Promise<ScanReport> {
  if (all) {
    const root = findManifestFile(context.cwd)?.folder ?? context.cwd;
    return await scan(await openVault(context), context, { ...request, root, within: context.flags });
  }
  const { vault, workspace } = await openSession(context);
  const within = { ...context.flags, project: workspace.address.project };
  return await scan(vault, context, { ...request, root: workspace.root, within });
}

function describe(finding: ScanHit): string {
  const { path, line, key, commit, object, state, version, ignored } = finding;
  const id = (commit ?? object)?.slice(0, SHORT_ID);
  const where = [id, path ?? (commit ? "(message)" : "(object)")].filter(Boolean).join(" ");
  const age = { current: "", earlier: `earlier version ${version}`, removed: "removed" }[state];
  return `${where}:${line}: ${key} (${[formatAddress(finding), age, ignored && "ignored by git"].filter(Boolean).join(", ")})`;
}

function summarise(
  out: Output,
  { findings, values, searched, skipped, unread }: ScanReport,
  source: ScanRequest["source"],
): void {
  for (const message of unread) out.warn(message);
  for (const [reason, group] of Map.groupBy(skipped, ({ reason }) => reason)) {
    const names = new Set(group.map((each) => each.key ?? formatAddress(each)));
    out.note(`Skipped ${someNames([...names])}: ${reason}`);
  }
  const among = count(searched, source === "history" ? "object" : "file");
  out.note(
    `Looked for ${count(values, "value")} in ${among}: ${findings.length > 0 ? count(findings.length, "find") : "none found"}`,
  );
  if (findings.length > 0) out.labelled("hint", "yellow", NEXT_STEP[source]);
}
