import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { hideRules, isEnvFile, isWithin } from "../../src/base/file-rules.ts";
import { namespaceFix } from "../../src/wall/backends/bwrap.ts";
import { seatbeltProfile } from "../../src/wall/backends/seatbelt-profile.ts";
import { formatGitConfig, parseGitSettings } from "../../src/wall/view/git-config.ts";
import { indexEntries } from "../../src/wall/view/git-index.ts";
import { outside, repositoryUser } from "./support.ts";

const SEEDED = { seed: 5, numRuns: 200 };
const ANCHORS = { root: "/p (1)", home: "/h" };

function hides(glob, path) {
  const { paths, patterns } = hideRules([glob], ANCHORS);
  return (
    paths.some((hidden) => isWithin(path, hidden)) || patterns.some((pattern) => new RegExp(pattern, "s").test(path))
  );
}

test.each([
  ["**/*.pem", "/p (1)/a.pem", "/p (1)/a.pem.txt"],
  ["*.pem", "/p (1)/x/.y/.a.pem", "/other/a.pem"],
  ["config/*.key", "/p (1)/config/a.key", "/p (1)/config/x/a.key"],
  ["secrets/**", "/p (1)/secrets", "/p (1)/x/secrets"],
  ["secrets/", "/p (1)/x/secrets/a", "/p (1)/secrets2"],
  ["./token", "/p (1)/token", "/p (1)/x/token"],
  ["~/.tool/*.{json,yml}", "/h/.tool/a.yml", "/h/.tool/a.txt"],
  ["/etc/key[0-9]", "/etc/key1", "/etc/keyx"],
  ["[id]/?.txt", "/p (1)/i/a.txt", "/p (1)/i/ab.txt"],
])("%s hides %s and not %s", (glob, hidden, shown) => {
  expect([hides(glob, hidden), hides(glob, shown)]).toEqual([true, false]);
});

test("any glob gives a valid pattern", () => {
  const glob = fc.string({ unit: fc.constantFrom(..."ab/*?[]{},!.\\()-^$~"), minLength: 1 });
  fc.assert(
    fc.property(glob, (text) => typeof hides(text, "/p (1)/a") === "boolean"),
    SEEDED,
  );
});

test("dotenv files are told from their examples", () => {
  expect(
    [".env", ".env.local", ".env.example.bak", "prod.env", ".env~", ".env-prod", ".dev.vars"].every(isEnvFile),
  ).toBe(true);
  expect(
    [
      ".env.example",
      ".env.local.sample",
      ".envrc",
      ".env.d.ts",
      "env",
      "example.env",
      ".env_sample",
      "next.env.ts",
    ].some(isEnvFile),
  ).toBe(false);
});

test("git reads back any value that is written for it", () => {
  const user = repositoryUser();
  const values = fc.sample(fc.string({ unit: fc.constantFrom(...'a "\\\n\t#;[]=é') }), SEEDED);
  user.write("written", formatGitConfig(values.map((value) => ({ key: "user.name", value }))));
  const settings = parseGitSettings(outside(user, "git config --file written --list --show-origin -z"));
  expect(settings.map(({ value }) => value)).toEqual(values);
});

test("the index is read as git lists it, in every version and hash, and damage never throws", () => {
  for (const [format, hashBytes] of [
    ["sha1", 20],
    ["sha256", 32],
  ]) {
    const user = repositoryUser();
    for (const name of ["a/é.pem", "a/b/c", "ab", `a/${"long".repeat(50)}`, "later"]) user.write(name, name);
    outside(user, `rm -rf .git; git init -q --object-format=${format}; git add a ab`);
    for (const step of ["true", "git add -N later", "git update-index --index-version 4"]) {
      const listed = outside(user, `${step}; git ls-files -z a`).split("\0").slice(0, -1);
      const index = readFileSync(join(user.folder, ".git/index"));
      const expected = listed.map((path) => ({ path, size: Buffer.byteLength(path) }));
      expect(indexEntries(index, ["a"], hashBytes)).toMatchObject(expected);
      const survives = fc.property(fc.nat(index.length), fc.nat(255), fc.nat(index.length), (at, byte, end) => {
        const damaged = Buffer.from(index)
          .fill(byte, at, Math.min(at + 4, index.length))
          .subarray(0, end);
        return indexEntries(damaged, ["a"], hashBytes).every(({ path }) => isWithin(join("/", path), "/a"));
      });
      fc.assert(survives, SEEDED);
    }
  }
});

function profileFor(root) {
  const view = {
    ...{
      home: "/Users/me",
      root,
      programs: ["/usr"],
      readable: [],
      writable: [root],
      links: [],
      scope: { patterns: [], opened: [] },
    },
    guards: [{ path: `${root}/.git/hooks` }],
    hidden: [{ path: `${root}/api/.env` }],
  };
  const places = { runtime: "/t/run", secrets: "/t/secrets", home: "/t/home", temporary: "/t/tmp" };
  return seatbeltProfile({ view, places, ports: [4000] });
}

test("no path can change the shape of a Seatbelt profile", () => {
  const shape = (profile) => profile.replace(/"(?:[^"\\]|\\.)*"/gs, '""');
  const name = fc.string({
    unit: fc.constantFrom('"', "\\", ")", "(allow default)", "\n", ";", "#|", "é"),
    minLength: 1,
  });
  fc.assert(
    fc.property(name, (text) => shape(profileFor(`/${text}`)) === shape(profileFor("/p"))),
    SEEDED,
  );
});

test("a Seatbelt profile denies by default, has no rule left bare, and rules on secrets after the project", () => {
  const profile = profileFor("/p");
  expect(profile).toStartWith("(version 1)\n(deny default)\n");
  expect(profile).not.toMatch(/\((allow|deny) (file|network|mach|sysctl)[^()]*\)/);
  expect(profile).not.toMatch(/security|pasteboard|launchservices|mDNS|"\/Users\/me"/i);
  expect(profile.match(/\(remote ip .*/g)).toEqual(['(remote ip "localhost:4000")']);
  for (const path of [
    '(subpath "/p/api/.env")',
    '(subpath "/p/.git/hooks")',
    '(literal "/p/api")',
    '(literal "/p/.git")',
  ]) {
    expect(profile.indexOf(path)).toBeGreaterThan(profile.lastIndexOf('(subpath "/p")'));
  }
});

test("the fix for a refused namespace is the narrow one for the machine", () => {
  const fix = (settings) => namespaceFix((name) => settings[name]);
  expect(fix({ "kernel.apparmor_restrict_unprivileged_userns": "1" })).toContain("bwrap-userns-restrict");
  expect(fix({ "kernel.unprivileged_userns_clone": "0" })).toBe("sudo sysctl kernel.unprivileged_userns_clone=1");
});
