import { UnseenError } from "../../base/errors.ts";
import { checkLabel, isKeyName } from "../../base/names.ts";
import { parseHostPattern } from "../../base/net/host.ts";
import { checkPackagePath, folderOfPackage } from "../../base/packages.ts";
import { NAME_RULE } from "../../vault/formats/assignment.ts";
import { parseReference } from "../../vault/sources/reference.ts";
import { deploys } from "./deploy.ts";
import { DEFAULT_MANIFEST, type Manifest } from "./manifest.ts";
import {
  checkPrintable,
  keyName,
  list,
  ManifestFault,
  mustBe,
  oneOf,
  SECTION_KEYS,
  section,
  TOP_KEYS,
  type TomlPath,
  type TomlTable,
  table,
  text,
  unknownKeyHint,
} from "./readers.ts";

/** Checks a parsed document, and fills in the defaults. */
export function readManifest(document: TomlTable): Manifest {
  const top = section(document, [], TOP_KEYS);
  const run = section(document.run, ["run"], SECTION_KEYS.run);
  const network = section(document.network, ["network"], SECTION_KEYS.network);
  const files = section(document.files, ["files"], SECTION_KEYS.files);
  const mcp = section(document.mcp, ["mcp"], SECTION_KEYS.mcp);
  const environment = text((name) => checkLabel("environment", name));
  const hosts = list(text(parseHostPattern));
  const paths = list(text(checkPath));
  return {
    project: top(
      "project",
      text((name) => checkLabel("project", name)),
    ),
    environment: top("environment", environment),
    require: top("require", list(keyName)) ?? [],
    packages: top("packages", packages) ?? [],
    secrets: top("secrets", references) ?? new Map(),
    run: { passEnv: run("pass_env", list(keyName)) ?? [] },
    network: {
      allow: network("allow", hosts) ?? [],
      deny: network("deny", hosts) ?? [],
      forward: network("forward", list(port)) ?? [],
      publish: network("publish", list(port)) ?? [],
    },
    files: {
      write: files("write", paths) ?? DEFAULT_MANIFEST.files.write,
      read: files("read", paths) ?? [],
      hide: files("hide", paths) ?? [],
    },
    mcp: {
      unbound: mcp("unbound", oneOf(["inject", "withhold"])) ?? DEFAULT_MANIFEST.mcp.unbound,
      environments: mcp("environments", list(environment)) ?? [],
    },
    deploys: top("deploy", deploys) ?? new Map(),
  };
}

function port(value: unknown, place: TomlPath): number {
  if (typeof value === "number" && Number.isInteger(value) && value >= 1 && value <= 65535) return value;
  throw mustBe(place, "a port from 1 to 65535", "write it as a number, without quotes");
}

function packages(value: unknown, place: TomlPath): string[] {
  const paths = list(text((path) => checkPackagePath(checkPrintable(path))))(value, place);
  if (new Set(paths.map(folderOfPackage)).size === paths.length) return paths;
  throw new ManifestFault(place, "two packages would share one folder of the vault", "rename one of them");
}

function references(value: unknown, place: TomlPath): Map<string, string> {
  const result = new Map<string, string>();
  const reference = text((written) => {
    parseReference(checkPrintable(written));
    return written;
  });
  for (const [key, written] of table(value, place)) {
    const here = [...place, key];
    if (!isKeyName(key)) throw new ManifestFault(here, "a name in [secrets] is not valid", NAME_RULE);
    if (typeof written !== "string") {
      const misplaced = TOP_KEYS.includes(key) ? unknownKeyHint(key, []) : undefined;
      throw mustBe(here, "a reference", misplaced ?? 'write it as NAME = "env:VAR", and quote a name that holds a dot');
    }
    result.set(key, reference(written, here));
  }
  return result;
}

function checkPath(path: string): string {
  if (path === "") throw new UnseenError("ERR_MANIFEST", "a path is empty", 'the project folder is "."');
  if (/^~[^/]/.test(path)) throw new UnseenError("ERR_MANIFEST", "only ~/ is expanded", "write the path in full");
  return checkPrintable(path);
}
