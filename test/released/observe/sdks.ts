/** The exports, methods and types of both SDKs, as their packages present them. */
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { finish } from "../../support/cli.ts";
import { Facts } from "../facts.ts";

type Declared = Map<string, { bases: string[]; members: string[] }>;
type Scope = { facts: Facts; subject: string; declared: Declared };

export async function observePython(root: string): Promise<Facts> {
  const argv = ["/usr/bin/python3", "-B", join(import.meta.dir, "python_sdk.py")];
  const env = { PYTHONPATH: join(root, "sdk/python") };
  const { status, stdout, stderr } = await finish(Bun.spawn(argv, { env, stdout: "pipe", stderr: "pipe" }));
  if (status !== 0) throw new Error(stderr);
  const facts = new Facts();
  for (const fact of JSON.parse(stdout)) facts.add(...fact);
  return facts;
}

export async function observeTypeScript(root: string): Promise<Facts> {
  const facts = new Facts();
  const entry = JSON.parse(readFileSync(join(root, "package.json"), "utf8")).exports["./sdk"];
  for (const [name, value] of Object.entries(await import(join(root, entry.default)))) {
    facts.add("unseen/sdk", name, typeof value);
  }
  const { exported, declared } = declarationsIn(join(root, entry.types));

  for (const name of exported) {
    facts.add(name);
    const isInput = /(Options|Filter|Where|WithPassword)$/.test(name);
    for (const member of membersOf(name, declared)) addMember({ facts, subject: name, declared }, "", member, isInput);
  }
  return facts;
}

/** Reads the declarations that tsc wrote. Its output is regular, and TypeScript 7 has no stable API to parse it. */
function declarationsIn(path: string, declared: Declared = new Map()) {
  const text = readFileSync(path, "utf8")
    .replace(/\/\*\*.*?\*\//gs, "")
    .replace(/\bApi\./g, "");
  const exported: string[] = [];
  const declaration = /^export (?:declare class|interface) (\w+)(?: extends (.*?))? \{\n(.*?)^\}/gms;
  for (const [, name, bases = "", body] of text.matchAll(declaration)) {
    declared.set(name, { bases: split(bases, ","), members: split(body.replace(/\s+/g, " "), ";") });
    exported.push(name);
  }
  for (const [, names, from] of text.matchAll(/^export (?:type )?(?:\*|\{(.*)\}) from "(.*)\.js"/gm)) {
    const theirs = declarationsIn(join(dirname(path), `${from}.d.ts`), declared).exported;
    exported.push(...theirs.filter((name) => !names || split(names, ",").includes(name)));
  }
  return { exported, declared };
}

/** Inherited members count as a type's own, so that moving one to a base changes nothing. */
function membersOf(type: string, declared: Declared): string[] {
  if (type.startsWith("{")) return split(type.slice(1, -1), ";");
  const partial = /^Partial<(\w+)>$/.exec(type)?.[1];
  if (partial) return membersOf(partial, declared).map((member) => member.replace(/^(\w+)\??/, "$1?"));
  const { bases = [], members = [] } = declared.get(type) ?? {};
  return [...bases.flatMap((base) => membersOf(base, declared)), ...members];
}

function addMember(scope: Scope, prefix: string, member: string, isInput: boolean): void {
  const { facts, subject } = scope;
  const [, name, optional, rest] = /^(?:readonly )?(\w+)(\?)?(.*)$/.exec(member) ?? [];
  if (!name) return;
  const field = prefix + name;
  facts.add(subject, field, !optional && rest.startsWith(":") && (isInput ? "required" : "always"));
  if (!rest.startsWith("(")) {
    addType(scope, field, rest.replace(/^(:| =) /, ""), isInput);
    return;
  }
  const [parameters, result] = split(rest, ":");
  for (const [index, parameter] of split(parameters.slice(1, -1), ",").entries()) {
    const [label, type] = split(parameter, ":");
    facts.add(subject, `${field}.${index + 1}`, !label.endsWith("?") && "required");
    addType(scope, `${field}.${index + 1}`, type, true);
  }
  if (result) addType(scope, field, result, false);
}

/** `{}` stands for an object whose members become fields. An input is taken apart, so it may give way to a wider type. */
function addType(scope: Scope, field: string, type: string, isInput: boolean): void {
  const { facts, subject, declared } = scope;
  const takeApart = (object: string) => {
    for (const member of membersOf(object, declared)) addMember(scope, `${field}.`, member, isInput);
    return "{}";
  };
  for (const part of split(type, "|").flatMap((branch) => split(branch, "&"))) {
    const outline = isInput && declared.has(part) ? takeApart(part) : part.replace(/\{.*\}/, takeApart);
    facts.add(subject, field, outline.replaceAll(" | ", "|"));
  }
}

/** Splits at each separator that is outside all brackets. */
function split(text: string, separator: string): string[] {
  const parts = [""];
  let depth = 0;
  for (const [token] of text.matchAll(/=>|./g)) {
    if ("([{<".includes(token)) depth++;
    if (")]}>".includes(token)) depth--;
    if (token === separator && depth === 0) parts.push("");
    else parts[parts.length - 1] += token;
  }
  return parts.map((part) => part.trim()).filter(Boolean);
}
