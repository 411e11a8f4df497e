import { expect, test } from "bun:test";
import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { scripts } from "../../package.json";
import { parseManifest } from "../../src/project/manifest/file.ts";
import { ROOT } from "../support/scratch.ts";
import { examplesOf, helpPages, INTERPRETERS, pages, readPage, unknownWords } from "./manual.ts";

const PARSERS = { toml: (text) => parseManifest(text, "unseen.toml"), json: JSON.parse };
const NAME = /\b(?:ERR|UNSEEN)_[A-Z_]*[A-Z]\b|(?<=^| )[a-z][a-z/-]*\.ts$/g;
const LOOKS_LIKE_A_COMMAND = /^\s*(\$ |(\w+=\S* )*(unseen|npm|sh|sudo|curl|git|echo|export) )/m;

const inlineCode = (page) => [...page.prose.matchAll(/`([^`]+)`/g)].map(([, code]) => code.replace(/\s+/g, " "));
const mentions = (page) => [...examplesOf(page).map(({ command }) => command), ...inlineCode(page)];
const faults = (list, find) => list.flatMap((page) => find(page).map((fault) => `${page.name}: ${fault}`));

function linksOf(page) {
  return [...page.prose.matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)].map(([link, path, anchor]) => ({
    link,
    target: path ? join(dirname(page.name), path) : page.name,
    anchor,
  }));
}

function brokenLinks(page) {
  const broken = linksOf(page).filter(({ target, anchor }) => {
    if (!anchor) return !existsSync(join(ROOT, target));
    const headings = pages.find(({ name }) => name === target)?.prose.match(/(?<=^#+ ).*/gm) ?? [];
    return !headings.some((heading) => anchorOf(heading) === anchor);
  });
  return broken.map(({ link }) => link);
}

function anchorOf(heading) {
  return heading
    .toLowerCase()
    .replace(/[^\w -]/g, "")
    .replaceAll(" ", "-");
}

function uncheckedBlocks(page) {
  const checked = ["sh", "console", ...Object.keys(INTERPRETERS), ...Object.keys(PARSERS)];
  return page.blocks
    .filter(({ language, text }) =>
      language === "text" ? LOOKS_LIKE_A_COMMAND.test(text) : !checked.includes(language),
    )
    .map(({ text }) => text);
}

test("every relative link and anchor resolves", () => {
  expect(faults(pages, brokenLinks)).toEqual([]);
  expect(brokenLinks(readPage("README.md", "[a](docs/no.md) [b](docs/cli.md#no) [c](docs/cli.md)"))).toHaveLength(2);
});

test("the README links to every page", () => {
  const linked = linksOf(pages.find(({ name }) => name === "README.md")).map(({ target }) => target);
  expect(pages.map(({ name }) => name).filter((name) => !linked.includes(name))).toEqual(["README.md"]);
});

test("every command and flag that the manual or the help names exists", () => {
  expect(faults([...pages, ...helpPages], (page) => mentions(page).flatMap(unknownWords))).toEqual([]);
  expect(unknownWords("unseen team invite && unseen run --loud -- ls --all")).toEqual(["invite", "--loud"]);
});

test("every npm script that the manual gives for this repository exists", () => {
  const own = (page) => mentions(page).flatMap((text) => /^npm run ([\w:-]+)/.exec(text)?.[1] ?? []);
  expect(faults(pages, (page) => own(page).filter((script) => !(script in scripts)))).toEqual([]);
});

test("no example hides in a block that is neither run nor parsed", () => {
  expect(faults(pages, uncheckedBlocks)).toEqual([]);
  expect(uncheckedBlocks(readPage("", "A\n\n    unseen list\n\n```bash\nls\n```\n```\n$ ls\n```\n"))).toHaveLength(3);
});

for (const { name, blocks } of pages) {
  const data = blocks.filter(({ language }) => language in PARSERS);
  if (data.length === 0) continue;
  test(`${name}: every unseen.toml and JSON example parses`, () => {
    for (const { language, text } of data) expect(() => PARSERS[language](text)).not.toThrow();
  });
}

test("every error code, variable and source file that the manual names exists", () => {
  const files = [...new Bun.Glob("{src,bin,scripts,bench,web,sdk,examples}/**").scanSync(ROOT)];
  const code = files.filter((file) => /^(src|sdk)\/.*\.ts$|^bin\//.test(file));
  const source = code.map((file) => readFileSync(join(ROOT, file), "utf8")).join("\n");
  const isKnown = (name) =>
    name.endsWith(".ts")
      ? files.some((file) => `/${file}`.endsWith(`/${name}`)) || existsSync(join(ROOT, name))
      : new RegExp(`\\b${name.replace(/_FILE$/, "(_FILE)?")}\\b`).test(source);
  const named = (page) => inlineCode(page).flatMap((text) => text.match(NAME) ?? []);
  expect(faults(pages, (page) => named(page).filter((name) => !isKnown(name)))).toEqual([]);
  expect(["ERR_USAGE", "ERR_USE", "cli/main.ts", "cli/mane.ts"].filter(isKnown)).toEqual(["ERR_USAGE", "cli/main.ts"]);
});
