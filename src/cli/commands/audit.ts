import { type AuditEntry, parseAuditFilter, readAudit } from "../../audit/log.ts";
import { verifyAudit } from "../../audit/verify.ts";
import { someNames } from "../../base/text/messages.ts";
import { action, type Context, type UnseenCommand, wholeNumber } from "../../kit/cli/command.ts";
import { count, inert, localTime, type Output } from "../../kit/cli/output.ts";
import { openVault } from "../../kit/cli/unlocking.ts";

interface AuditFlags {
  verify?: boolean;
  follow?: boolean;
  since?: string;
  until?: string;
  key?: string;
  action?: string;
  sandbox?: string;
  limit?: number;
  all?: boolean;
}

const DEFAULT_LIMIT = { text: 100, json: 10_000, follow: 10 };
const MAX_NAMES_SHOWN = 6;

export function register(program: UnseenCommand): void {
  program
    .command("audit")
    .description("show what was done with which secrets, in every project unless --project is given")
    .option("--verify", "check that no entry was edited, removed or reordered")
    .option("-f, --follow", "keep printing new entries; with --json, one object a line")
    .option("--since <time>", "from a time: 2h, 7d, 2026-03-01 or 2026-03-01T14:30")
    .option("--until <time>", "up to a time")
    .option("--key <key>", "only entries that name this secret")
    .option("--action <action>", "only this action, such as run, reveal or request")
    .option("--sandbox <name>", "only this sandbox")
    .option("-n, --limit <n>", "the newest n (default: 100, or 10000 with --json)", wholeNumber(1, 100_000))
    .option("--all", "every entry")
    .examples(
      "unseen audit --since 1h --key STRIPE_KEY",
      "unseen audit --follow --action request",
      "unseen audit --verify",
    )
    .action(action(audit));
}

async function audit(context: Context, flags: AuditFlags): Promise<void> {
  const { out, database } = context;
  if (flags.verify) {
    const entries = await verifyAudit(await openVault(context));
    return out.result({ ok: true, entries }, () => `The audit log is intact: ${count(entries, "entry", "entries")}`);
  }
  const filter = await parseAuditFilter(database, { ...flags, ...context.flags });
  const { follow } = flags;
  const limit = flags.all ? undefined : (flags.limit ?? DEFAULT_LIMIT[follow ? "follow" : out.json ? "json" : "text"]);

  // Printed a page at a time, since the whole log may not fit in memory.
  const asArray = out.json && !follow;
  let printed = 0;
  for await (const page of readAudit(database, filter, {
    limit,
    follow: follow ? new AbortController().signal : undefined,
  })) {
    const lines = page.map((entry) => (out.json ? JSON.stringify(entry) : formatEntry(out, entry)));
    out.write(asArray ? `${printed === 0 ? "[" : ","}\n${lines.join(",\n")}` : `${lines.join("\n")}\n`);
    printed += page.length;
  }
  if (asArray) out.write(printed === 0 ? "[]\n" : "\n]\n");
  if (printed === 0) out.note("No entries match.");
  if (printed === limit && flags.limit === undefined)
    out.tell(`These are the newest ${limit}; --all shows every entry.`);
}

function formatEntry(out: Output, entry: AuditEntry): string {
  const { method, host, path, status, latency_ms, command, reason, code: _, ...rest } = entry.detail;
  const reply = status === undefined ? "" : ` ${status} ${latency_ms} ms`;
  const request = method && `${method} ${host}${path ?? ""}${reply}`;
  const others = Object.entries(command ? {} : rest).map(([name, value]) => `${name}=${value}`);
  const keys = someNames(entry.keys, MAX_NAMES_SHOWN);
  const place = [entry.project, entry.environment, entry.folder].filter(Boolean).join("/") || "vault";
  const words = [entry.sandbox, request ?? command ?? host, keys && `[${keys}]`, ...others, reason].filter(Boolean);
  return [
    out.paint("dim", localTime(entry.time)),
    out.paint(entry.outcome === "ok" ? "green" : "red", inert(entry.outcome).padEnd(6)),
    inert(entry.action).padEnd(14),
    out.paint("dim", inert(place).padEnd(12)),
    inert(words.join("  ")),
  ]
    .join("  ")
    .trimEnd();
}
