import { expect, test } from "bun:test";
import { renderTemplate } from "../../src/base/text/template.ts";

const VARIABLES = new Map([
  ["HOST", "example.com"],
  ["EMPTY", ""],
  ["SLY", "{{var:HOST}} $& $1"],
]);
const render = (text) => renderTemplate(text, (kind, key) => (kind === "var" ? VARIABLES.get(key) : undefined));

test("known names are filled, and all else stays as written", () => {
  expect(render('{"a":{{{var:HOST}}}}{{var:EMPTY}}')).toBe('{"a":{example.com}}');
  const untouched = "{{secret:HOST}} {{var:NONE}} {{env:HOST}} {{var:HOST} {{var:}} {{HOST}}";
  expect(render(untouched)).toBe(untouched);
});

test("a value is never read as a template", () => {
  expect(render("{{var:SLY}}")).toBe("{{var:HOST}} $& $1");
});
