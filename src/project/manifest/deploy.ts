/** The `[deploy.NAME]` sections of unseen.toml. */
import { UnseenError } from "../../base/errors.ts";
import { checkFolder, checkLabel, isLabel } from "../../base/names.ts";
import type { Deploy } from "./manifest.ts";
import {
  checkPrintable,
  keyName,
  list,
  ManifestFault,
  mustBe,
  oneOf,
  section,
  sequence,
  type TomlPath,
  table,
  text,
  type ValueReader,
} from "./readers.ts";

const TARGETS = ["fly", "docker", "podman", "hook"] as const;
const COMMON_KEYS = ["target", "environment", "folder", "secrets", "pass_env"];
const CONTAINER_KEYS = ["image", "container", "options", "command", "persist"];
const TARGET_KEYS = { fly: ["app"], docker: CONTAINER_KEYS, podman: CONTAINER_KEYS, hook: ["command"] };

/** Options that would take the container's name or its start out of our hands. */
const RESERVED_OPTION = /^--(?:name|entrypoint|replace|rm)?(?:=|$)/;

export function deploys(value: unknown, place: TomlPath): Map<string, Deploy> {
  const result = new Map<string, Deploy>();
  for (const [name, body] of table(value, place)) {
    const here = [...place, name];
    if (!isLabel(name) || typeof body !== "object" || Array.isArray(body)) {
      const hint = "start each with a line such as [deploy.production]";
      throw new ManifestFault(here, "a deploy needs a name of letters, digits, _, . or -", hint);
    }
    result.set(name, readDeploy(name, body, here));
  }
  return result;
}

function readDeploy(name: string, body: unknown, place: TomlPath): Deploy {
  const missing = (key: string, example: string): never => {
    throw new ManifestFault(place, `[deploy.${name}] has no ${key}`, `add a line such as ${key} = ${example}`);
  };
  const target = oneOf(TARGETS)(table(body, place).get("target") ?? missing("target", '"fly"'), [...place, "target"]);
  const read = section(body, place, [...COMMON_KEYS, ...TARGET_KEYS[target]]);
  const environment = text((label) => checkLabel("environment", label));
  const words = sequence(text(checkPrintable));
  const common = {
    name,
    environment: read("environment", environment),
    folder: read("folder", text(checkFolder)),
    secrets: read("secrets", filled(list(keyName))) ?? missing("secrets", '["DATABASE_URL"]'),
    passEnv: read("pass_env", list(keyName)) ?? [],
  };
  if (target === "fly") {
    return { ...common, target, app: read("app", named("app", /^[a-z0-9][a-z0-9-]*$/)) ?? missing("app", '"shop"') };
  }
  if (target === "hook") {
    return { ...common, target, command: read("command", filled(words)) ?? missing("command", '["./deploy.sh"]') };
  }
  return {
    ...common,
    target,
    image: read("image", named("image", /^\w[\w.:/@-]*$/)) ?? missing("image", '"registry.example.com/shop:1.4"'),
    container: read("container", named("container", /^[A-Za-z0-9][\w.-]+$/)),
    options: read("options", sequence(text(checkOption))) ?? [],
    command: read("command", words) ?? [],
    persist: read("persist", flag) ?? false,
  };
}

function filled(read: ValueReader<string[]>): ValueReader<string[]> {
  return (value, place) => {
    const items = read(value, place);
    if (items.length === 0) throw mustBe(place, "an array that is not empty");
    return items;
  };
}

/** No pattern lets a name start with `-`, so none can pass for an option. */
function named(what: string, pattern: RegExp): ValueReader<string> {
  return text((name) => {
    if (pattern.test(name)) return name;
    throw new UnseenError("ERR_MANIFEST", `it is not a valid ${what} name`);
  });
}

function checkOption(option: string): string {
  if (!RESERVED_OPTION.test(option)) return checkPrintable(option);
  const hint = "name the container with container = ..., and give its arguments with command = [...]";
  throw new UnseenError("ERR_MANIFEST", `${option.split("=")[0]} cannot be used in a deploy`, hint);
}

function flag(value: unknown, place: TomlPath): boolean {
  if (typeof value === "boolean") return value;
  throw mustBe(place, "true or false", "write it without quotes");
}
