/** Keeps a sourced copy of a shell file from replacing the guest's placeholders with stand-ins. */

const WORD = String.raw`(?:\$\([^()\n]*\)|"(?:[^"\\]|\\[\s\S])*"|'[^']*'|\\[\s\S]|[^\s;&|<>()"'\\])*`;
const ASSIGNMENT = new RegExp(String.raw`([A-Za-z_]\w*)=(${WORD})(?=[\s;]|$)[ \t]*`, "gy");
const COMMAND = new RegExp(String.raw`^([ \t]*(?:export[ \t]+)?)((?:${ASSIGNMENT.source})+)`, "gm");
const QUOTED_OR_REFERENCE = /"(?:[^"\\]|\\[\s\S])*"|'[^']*'|\$\{\w+\}/g;

/** What `${NAME:-}` adds to a value. */
export function defaultLength(name: string): number {
  return name.length + 5;
}

/** Writes each assignment of `copy` that `original` does not have as `NAME=${NAME:-value}`. */
export function asDefaults(copy: string, original: string): string {
  const asDefault = (whole: string, name: string, word: string): string => {
    // One that reads its own variable heeds the environment already, and a bare brace would end the default early.
    const heedsItself = new RegExp(`\\$\\{?${name}\\b`).test(word);
    if (original.includes(whole) || heedsItself || word.replace(QUOTED_OR_REFERENCE, "").includes("}")) return whole;
    return `${name}=\${${name}:-${word}}${whole.slice(`${name}=${word}`.length)}`;
  };
  return copy.replace(
    COMMAND,
    (_, lead: string, assignments: string) => lead + assignments.replace(ASSIGNMENT, asDefault),
  );
}
