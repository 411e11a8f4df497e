/** Commands, aliases, arguments and flags, from --help and from completion. */
import { inTurns, userOf } from "../build.ts";
import { Facts } from "../facts.ts";

const GLOBAL_FLAGS = ["--env <name>", "--folder <path>", "--json", "--project <name>", "-h, --help"];

export async function observeCommands(root: string): Promise<Facts> {
  const [facts, user] = [new Facts(), userOf(root)];

  async function describe(path: string[], parameters: string[]): Promise<string[][]> {
    const subject = ["unseen", ...path].join(" ");
    const rows = rowsOf((await user.ok([...path, "--help"])).stdout);
    for (const { term, text } of rows.filter(({ term }) => term.startsWith("-"))) {
      const [, short, long, value] = /^(?:(-\w), )?(\S+)(?: (.))?/.exec(term);
      const choices = /\(choices: ([^)]*)/.exec(text)?.[1].match(/"[^"]*"(?=,|$)/g);
      const takes = value ? (choices ?? ["value"]) : ["switch"];
      if (GLOBAL_FLAGS.includes(term)) facts.add(subject, "global flags", long, short);
      else facts.add(subject, long, short, ...takes);
    }
    // By position, since the name of an argument is only help.
    for (const [index, parameter] of parameters.entries()) {
      const offered = index === 0 ? (await user.run(["__complete", "--", ...path, ""])).stdout.match(/.+/g) : null;
      const choices = rows.some(isCommand) ? undefined : offered?.map((word) => `"${word}"`);
      const traits = [parameter.startsWith("<") && "required", parameter.includes("...") && "many"];
      facts.add(subject, `argument ${index + 1}`, ...traits, ...(choices ?? ["value"]));
    }
    return rows.filter(isCommand).map(({ term }) => term.split(" ").filter((word) => word !== "[options]"));
  }

  let level = [{ path: [], parameters: [] }];
  while (level.length > 0) {
    const next = [];
    await inTurns(level, async ({ path, parameters }) => {
      for (const [names, ...rest] of await describe(path, parameters)) {
        const [name, ...aliases] = names.split("|");
        const subject = ["unseen", ...path, name].join(" ");
        facts.add(subject, aliases.length > 0 ? "aliases" : undefined, ...aliases);
        if (name !== "help") next.push({ path: [...path, name], parameters: rest });
      }
    });
    level = next;
  }
  return facts;
}

const isCommand = ({ heading, term }) => !term.startsWith("-") && heading !== "Arguments:";

/** The two-column rows of a help page, with wrapped lines joined. */
function rowsOf(help: string) {
  return help.split("\n\n").flatMap((section) => {
    const [heading, ...lines] = section.replace(/\n {3,}/g, "  ").split("\n");
    if (!heading.endsWith(":") || heading === "Examples:") return [];
    return lines.filter(Boolean).map((line) => {
      const [term, ...text] = line.trim().split(/ {2,}/);
      return { heading, term, text: text.join(" ") };
    });
  });
}
