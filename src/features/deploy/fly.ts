import { utf8Text } from "../../base/text/decode.ts";
import type { FlyDeploy } from "../../project/manifest/manifest.ts";
import type { ExportEntry } from "../../vault/formats/export-file.ts";
import { type DeployTarget, entriesOf } from "./target.ts";

type FlyEntry = { readonly text: string } | { readonly refused: string };

const BLOCK = '"""';
/** With its line feed. At a longer line flyctl stops reading, and imports what came before without a word. */
const MAX_LINE_BYTES = 64 * 1024;
const LOGIN_HINT = "check the app's name, and sign in with fly auth login or FLY_API_TOKEN";

export function flyTarget({ app }: FlyDeploy): DeployTarget {
  const destination = `Fly app ${app}`;
  const secrets = (...args: string[]) => ["secrets", ...args, "--app", app];
  return {
    destination,
    // Away from the project, whose fly.toml a guest can write.
    tool: { names: ["flyctl", "fly"], variables: /^(?:FLY_|XDG_)\w+$/, cwd: "/", hint: "install Fly's command line" },

    whyNotCarried(entry) {
      const written = flyEntry(entry);
      return "refused" in written ? written.refused : undefined;
    },

    async probe(tool) {
      await tool.require(`reach ${app}`, secrets("list"), { hint: LOGIN_HINT });
    },

    async send(tool, action, values) {
      const lines = entriesOf(values).map((entry) => {
        const written = flyEntry(entry);
        if ("refused" in written) throw new Error("a value that Fly cannot carry was not refused");
        return written.text;
      });
      const input = Buffer.from(lines.join(""));
      await tool.require("stage the secrets", secrets("import", "--stage"), { input, hint: LOGIN_HINT });
      if (action === "push") return { status: 0, summary: `staged on ${destination}, for its next deploy` };
      const status = await tool.attach(secrets("deploy"));
      if (status === 0) return { status, summary: `in use on ${destination}` };
      throw tool.failure("roll the secrets out", { status }, "they are staged, so the next fly deploy will use them");
    },
  };
}

/**
 * The input of `fly secrets import`. It has no escapes: flyctl strips spaces and one pair of quotes from a value, and
 * cuts its first line at the first `#`, unless an odd number of `"` comes before that. So each value gets the form
 * that survives, or is refused.
 */
export function flyEntry({ key, value }: ExportEntry): FlyEntry {
  const text = utf8Text(value);
  if (text === undefined) return { refused: "not UTF-8 text" };
  if (text.includes("\r\n")) return { refused: "has CRLF line ends, which flyctl would change" };
  const written = text.includes("\n") ? asBlock(text) : asLine(text);
  if (written === undefined) return { refused: "flyctl would misread its quotes or its #" };
  const entry = `${key}=${written}`;
  const tooLong = entry.split("\n").some((line) => Buffer.byteLength(line) >= MAX_LINE_BYTES);
  return tooLong ? { refused: "longer than flyctl's 64 KiB line" } : { text: `${entry}\n` };
}

/** Bare where it can be, since older versions of flyctl keep quotes as part of the value. */
function asLine(text: string): string | undefined {
  if (!/^[ "']|\r$/.test(text) && !isCut(text)) return text;
  const quoted = `"${text}"`;
  return quoted.startsWith(BLOCK) || isCut(quoted) ? undefined : quoted;
}

function asBlock(text: string): string | undefined {
  const lines = text.split("\n");
  const closesEarly = lines.slice(0, -1).some((line) => line.endsWith(BLOCK));
  return closesEarly || isCut(BLOCK + lines[0]) ? undefined : BLOCK + text + BLOCK;
}

function isCut(line: string): boolean {
  const hash = line.indexOf("#");
  return hash >= 0 && (line.slice(0, hash).match(/"/g)?.length ?? 0) % 2 === 0;
}
