import { describe, expect, test } from "bun:test";
import fc from "fast-check";
import { newManifestText, withAllowedHosts, withSetting } from "../../src/project/manifest/edit.ts";
import { decodeManifest, MAX_MANIFEST_BYTES, parseManifest } from "../../src/project/manifest/file.ts";
import { DEFAULT_MANIFEST } from "../../src/project/manifest/manifest.ts";
import { attempt, awkwardText, discreetRefusal, refusal, SEEDED } from "../vault/formats/support.ts";

const parse = (text) => parseManifest(text, "unseen.toml");
const parseBytes = (bytes) => parse(decodeManifest(bytes, "unseen.toml"));

const FULL = `# allow = ["decoy"]
project = "café"
environment = 'qa'
packages = ["./apps/api/"]
require = ["A", "A"]

[secrets]
"db.password" = """
env:DB"""
__proto__ = "secret:A"

[run]
pass_env = ["CI"]

[network] # [files]
allow = [
  "API.example.com", # a "quote ]
]
deny = ["*.ads.example.com"]
forward = [6379]
publish = [3_000]

[files]
write = []
read = ["~/a # b"]
hide = ['**/*.pem']

[mcp]
unbound = "withhold"
environments = ["staging"]
`;

test("every key is read", () => {
  expect(parse(FULL)).toEqual({
    project: "café",
    packages: ["apps/api"],
    environment: "qa",
    require: ["A"],
    secrets: new Map([
      ["db.password", "env:DB"],
      ["__proto__", "secret:A"],
    ]),
    run: { passEnv: ["CI"] },
    network: { allow: ["api.example.com"], deny: ["*.ads.example.com"], forward: [6379], publish: [3000] },
    files: { write: [], read: ["~/a # b"], hide: ["**/*.pem"] },
    mcp: { unbound: "withhold", environments: ["staging"] },
    deploys: new Map(),
  });
});

test("an empty file gives the defaults, and a new one adds only its names", () => {
  expect(parse("")).toEqual(DEFAULT_MANIFEST);
  expect(parse(newManifestText("shop", "dev"))).toEqual({ ...DEFAULT_MANIFEST, project: "shop", environment: "dev" });
  expect(refusal(() => newManifestText('x"\n[network]', "dev"))).toContain("project name");
});

test("a mark, UTF-16 and any line ending make no difference", () => {
  for (const ending of ["\r\n", "\r"]) {
    const text = FULL.replaceAll("\n", ending);
    for (const bytes of [
      Buffer.from(`\uFEFF${text}`),
      Buffer.from(`\uFEFF${text}`, "utf16le"),
      Buffer.from(text, "utf16le"),
    ]) {
      expect(parseBytes(bytes)).toEqual(parse(FULL));
    }
  }
});

test("a code page is tolerated in a comment, and never guessed for a setting", () => {
  expect(parseBytes(Buffer.from('require = [ # clé\n"A"]', "latin1")).require).toEqual(["A"]);
  expect(refusal(() => parseBytes(Buffer.from(FULL, "latin1")))).toContain("line 2: the text is not UTF-8");
  const mixed = Buffer.concat([Buffer.from("# é\n"), Buffer.from("# é", "latin1")]);
  expect(refusal(() => parseBytes(mixed))).toMatch(/line 2: .*\nsave the file as UTF-8$/);
});

describe("a fault is given with its line and a way out, and without its text", () => {
  test.each([
    ['\nprojcet = "@"', "unknown key projcet\ndid you mean project?"],
    ['\nenv = "@"', "did you mean environment?"],
    ['[run]\npassEnv = ["@"]', "unknown key passEnv in [run]\ndid you mean pass_env?"],
    ["\n[netwrk]", "did you mean network?"],
    ['\nallow = ["@"]', "allow belongs under [network]"],
    ['[files]\nproject = "@"', "belongs at the top"],
    ['[secrets]\nrequire = ["@"]', "belongs at the top"],
    ["\n__proto__.polluted = 1", "unknown key __proto__"],
    ["[mcp]\nconstructor = 1", "the keys here are unbound, environments"],
    ["\n@ = 1", "unknown key\n"],
    ['\nrequire = "@"', "require must be an array"],
    ['require = ["A",\n"B=@"]', "item 2 of require"],
    ["\nproject = 1979-05-27", "project must be a string"],
    ['\nproject = 2023-02-30 # "@"', "project must be a string"],
    ["\n[[network]]", "network must be a table"],
    ['network = { deny = [],\nforward = ["@"] }', "item 1 of network.forward must be a port"],
    ["[network]\npublish = [65536]", "must be a port"],
    ['[network]\nallow = ["https://u:@/"]', "a host must be"],
    ['[files]\nread = ["@\\u001b[2K"]', "control character"],
    ['[files]\nwrite = ["~root/@"]', "only ~/"],
    ['[mcp]\nunbound = "withold"', 'did you mean "withhold"?'],
    ['[secrets]\nKEY = "@"', "secrets.KEY: the reference has no scheme"],
    ['[secrets]\na.b = "@"', "quote a name that holds a dot"],
    ["[secrets]\nKEY = @", "invalid value"],
    ['project = "a"\nproject = "@"', "redefine"],
    ["\n```toml", "Markdown fence"],
    ["\nproject = “@”", "curly quote"],
    ['\n\u00A0project = "@"', "non-breaking"],
  ])("%j", (text, expected) => {
    const said = discreetRefusal(text, parse);
    expect(said).toStartWith("unseen.toml line 2: ");
    expect(said).toContain(expected);
    expect({}.polluted).toBeUndefined();
  });
});

test("a file of the largest size still gets line numbers, and a larger one is refused", () => {
  const size = MAX_MANIFEST_BYTES - 100;
  const fillers = [
    " ".repeat(size),
    `files.read = ["${"a".repeat(size)}"]`,
    `files.read = ["""${"a".repeat(size)}"""]`,
  ];
  for (const filler of fillers) expect(refusal(() => parse(`${filler}\nnope = 1`))).toContain("line 2: unknown key");
  expect(refusal(() => parse(`${"#\n".repeat(size / 2)}nope = 1`))).toContain("unknown key");
  expect(refusal(() => parse("#".repeat(MAX_MANIFEST_BYTES + 1)))).toContain("over 1 MiB");
});

test("many keys under a very deep heading are refused like any other", () => {
  const keys = Array.from({ length: 20_000 }, (_, index) => `k${index}=1`);
  expect(refusal(() => parse(`[${"a.".repeat(100_000)}a]\n${keys.join("\n")}`))).toContain("line 1: unknown key a");
});

describe("allowing a host changes as little as it can", () => {
  test.each([
    ["", '[network]\nallow = ["new.test"]\n'],
    ['project = "a" # end', 'project = "a" # end\n\n[network]\nallow = ["new.test"]\n'],
    ["[network] # c\r\ndeny = []\r\n", '[network] # c\r\nallow = ["new.test"]\r\ndeny = []\r\n'],
    ["[network]\nallow = [] # c", '[network]\nallow = ["new.test"] # c'],
    ["['network']\n\"allow\" = [ 'a', ]", "['network']\n\"allow\" = [ 'a', \"new.test\", ]"],
    ['[network]\nallow = [\n\t"a" # x, ]\n]', '[network]\nallow = [\n\t"a", # x, ]\n\t"new.test",\n]'],
    ["[network]\r\nallow = [\r\n]", '[network]\r\nallow = [\r\n  "new.test",\r\n]'],
    ["network.deny = []\n[mcp]", 'network.deny = []\nnetwork.allow = ["new.test"]\n[mcp]'],
    ["network = { deny = [] }", 'network = { allow = ["new.test"], deny = [] }'],
    ["network = {}", 'network = { allow = ["new.test"] }'],
    ['network.allow = ["NEW.test"]', 'network.allow = ["NEW.test"]'],
  ])("%j", (before, after) => {
    expect(withAllowedHosts(before, ["New.test", "new.test"])).toBe(after);
  });
});

test("a setting is replaced in place, or added at the top level", () => {
  expect(withSetting(FULL, "environment", "prod")).toBe(FULL.replace("'qa'", '"prod"'));
  expect(withSetting('project = "a" # c\n[mcp]', "environment", "b")).toBe(
    'project = "a" # c\nenvironment = "b"\n[mcp]',
  );
  expect(withSetting("\uFEFF[mcp]\n", "project", "a")).toBe('\uFEFFproject = "a"\n\n[mcp]\n');
});

test("an edit cannot smuggle in TOML", () => {
  expect(refusal(() => withAllowedHosts("", ['a"]\n[files]']))).toContain("a host must be");
  expect(refusal(() => withSetting("", "project", 'a"\n[files]'))).toContain("project name");
});

test("a damaged file is refused by line, or can be edited with nothing else changing", () => {
  let edited = 0;
  fc.assert(
    fc.property(fc.nat(FULL.length), fc.nat(30), awkwardText, (offset, removed, inserted) => {
      const text = FULL.slice(0, offset) + inserted + FULL.slice(offset + removed);
      const { result: before, error } = attempt(() => parse(text));
      if (error) return void expect(error.message).toMatch(/^unseen\.toml line \d+: [^\n]+$/);
      edited++;
      const network = { ...before.network, allow: [...before.network.allow, "new.test"] };
      const after = withSetting(withAllowedHosts(text, ["new.test"]), "project", "other");
      expect(parse(after)).toEqual({ ...before, network, project: "other" });
    }),
    { ...SEEDED, numRuns: 4000 },
  );
  expect(edited).toBeGreaterThan(100);
});
