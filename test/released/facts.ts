/**
 * What a build promises its users, as facts that can be written down and compared. A subject (a command, a route, a
 * class) has fields, and a field has words:
 *
 *     PUT /secrets/{key}
 *       in.body.scope = "client" | "server" | "shared"
 *       out.version = always | integer
 *
 * A later build may add subjects, fields and words, and must keep those that are pinned, with three exceptions:
 * `required` may go and may not come, and a field under `out` may lose a JSON type and may not gain one.
 */
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";

const JSON_TYPES = ["array", "boolean", "integer", "null", "number", "object", "string"];

export class Facts {
  subjects = new Map<string, Map<string, Set<string>>>();

  /** Words that are false or empty are left out. */
  add(subject: string, field?: string, ...words: (string | false | undefined)[]): this {
    const fields = this.subjects.getOrInsert(subject, new Map());
    if (field === undefined) return this;
    const known = fields.getOrInsert(field, new Set());
    for (const word of words) if (word) known.add(word);
    return this;
  }

  fieldsOf(subject: string): string[] {
    return [...(this.subjects.get(subject)?.keys() ?? [])];
  }

  static parse(text: string): Facts {
    const facts = new Facts();
    let subject = "";
    for (const line of text.split("\n").filter(Boolean)) {
      if (line.startsWith("  ")) {
        const [field, words = ""] = line.slice(2).split(/ = (.*)/);
        facts.add(subject, field, ...words.split(" | "));
      } else {
        subject = line;
        facts.add(subject);
      }
    }
    return facts;
  }

  toString(): string {
    const lines = sorted(this.subjects).flatMap(([subject, fields]) => [
      subject,
      ...sorted(fields).map(([field, words]) => `  ${field}${words.size > 0 ? ` = ${listed(words)}` : ""}`),
    ]);
    return `${lines.join("\n")}\n`;
  }
}

export const pinFile = (surface: string) => join(import.meta.dir, "pin", `${surface}.txt`);

export function readPin(surface: string): Facts {
  return Facts.parse(existsSync(pinFile(surface)) ? readFileSync(pinFile(surface), "utf8") : "");
}

/** One sentence for each thing that a user of `pinned` would miss in `present`. */
export function breaches(pinned: Facts, present: Facts): string[] {
  return [...pinned.subjects].flatMap(([subject, before]) => {
    const now = present.subjects.get(subject);
    if (!now) return [`${subject} is gone`];
    const changed = [...before].flatMap(([field, words]) => changes(field, words, now.get(field)));
    const demanded = [...now].filter(([field, words]) => words.has("required") && isNewDemand(field, before));
    return [...changed, ...demanded.map(([field]) => `${field} is now required`)].map((text) => `${subject}: ${text}`);
  });
}

function changes(field: string, before: Set<string>, now?: Set<string>): string[] {
  if (!now) return [`${field} is gone`];
  const isOutputType = (word) => /^out\b/.test(field) && JSON_TYPES.includes(word);
  const lost = [...before].filter((word) => !now.has(word) && word !== "required" && !isOutputType(word));
  if (lost.length > 0) return [`${field} has lost ${listed(lost)}, and is now ${listed(now) || "bare"}`];
  const [was, is] = [before, now].map((words) => [...words].filter(isOutputType));
  const retyped = was.length > 0 && (is.length === 0 || is.some((type) => !was.includes(type)));
  return retyped ? [`${field} was ${listed(was)}, and is now ${listed(is) || "untyped"}`] : [];
}

/** What is required within a new optional object concerns only those who send that object. */
function isNewDemand(field: string, before: Map<string, Set<string>>): boolean {
  const parent = field.slice(0, Math.max(0, field.lastIndexOf(".")));
  return !before.get(field)?.has("required") && (parent === "" || parent === "in" || before.has(parent));
}

const sorted = (map) => [...map].sort(([a], [b]) => (a < b ? -1 : 1));
const listed = (words) => [...words].sort().join(" | ");
