import { describe, expect, test } from "bun:test";
import { tool } from "../../support/scratch.ts";
import { redactorOf, streamed } from "./support.ts";

const MASK = "[REDACTED:KEY]";
const PUNCTUATION = "k7 !\"#$%&'()*+,-./:;<=>?@[\\]^_`{|}~Zq";
const VALUES = {
  "a token": "sk_test_4eC39HqLyjWDarjtT1zdp7dc-4eC39HqLyjWDarjtT1zdp7dc4eC39HqLyjWDarjt",
  "the shortest value": "x7?K>~",
  "all punctuation": PUNCTUATION,
  "lines and Unicode": "pä€ß😀 one\ttwo\nthree/\u2028'four'",
};

function run([program, ...args], input) {
  const { stdout, stderr, exitCode } = Bun.spawnSync([tool(program), ...args], { stdin: Buffer.from(input) });
  if (exitCode !== 0) throw new Error(`${program} failed: ${stderr}`);
  return stdout.toString();
}

const PYTHON = `
import base64, html, json, shlex, sys, urllib.parse as url
from xml.sax.saxutils import escape
value = sys.stdin.buffer.read().decode()
data = value.encode()
print(json.dumps({
  "quote": url.quote(value), "quote of all": url.quote(value, safe=""), "quote_plus": url.quote_plus(value),
  "dumps": json.dumps(value)[1:-1], "dumps in UTF-8": json.dumps(value, ensure_ascii=False)[1:-1],
  "dumps twice": json.dumps(json.dumps(value))[3:-3], "html": html.escape(value), "xml": escape(value),
  "shlex": shlex.quote(" " + value)[2:-1], "hex": data.hex(" "), "b16": base64.b16encode(data).decode(),
  "urlsafe": base64.urlsafe_b64encode(data).decode(), "mime": base64.encodebytes(data).decode().strip(),
}))`;

describe.each(Object.entries(VALUES))("%s", (_, value) => {
  function expectMasked(forms) {
    using redactor = redactorOf({ KEY: value });
    using other = redactorOf({ KEY: "another value" });
    for (const [encoder, form] of Object.entries(forms)) {
      expect(`${encoder}: ${streamed(redactor, `<${form}>`)}`).toBe(`${encoder}: <${MASK}>`);
      expect(other.redactText(form)).toBe(form);
    }
  }

  test("is replaced as Python encodes it", () => {
    expectMasked(JSON.parse(run(["python3", "-c", PYTHON], value)));
  });

  test("is replaced as JavaScript encodes it", () => {
    expectMasked({
      component: encodeURIComponent(value),
      uri: encodeURI(value),
      form: new URLSearchParams({ v: value }).toString().slice(2),
      password: Object.assign(new URL("https://user@example.com"), { password: value }).password,
      json: JSON.stringify(value).slice(1, -1),
      twice: JSON.stringify(JSON.stringify(value)).slice(3, -3),
      html: Bun.escapeHTML(value),
      unpadded: Buffer.from(value).toString("base64url"),
      terminal: value.replaceAll("\n", "\r\n"),
    });
  });

  test("is replaced as command-line tools encode it", () => {
    const commands = ["base64", "xxd -p", "xxd -p -u", "od -An -v -tx1", "jq -Rsr @uri", "jq -Rsr @html"];
    expectMasked(Object.fromEntries(commands.map((command) => [command, run(command.split(" "), value).trim()])));
  });

  test.each(["", "u:", "us:", "user:"])("is replaced in the middle of base64, after '%s'", (before) => {
    using redactor = redactorOf({ KEY: value });
    const [head, tail] = redactor.redactText(run(["base64"], `${before}${value}\n`)).split(MASK);
    expect(head.length).toBe(Math.ceil((before.length * 8) / 6));
    expect(tail.replace(/[\n=]/g, "").length).toBeLessThanOrEqual(3);
  });
});

test.each([
  ["Go's JSON", "a\\u003cb\\u003e\\u0026/é='+c"],
  ["PHP's JSON", "a<b>&\\/\\u00e9='+c"],
  ["PHP's JSON twice", "a<b>&\\\\\\/\\\\u00e9='+c"],
  ["Gson's JSON", "a\\u003cb\\u003e\\u0026/é\\u003d\\u0027+c"],
  [".NET's JSON", "a\\u003Cb\\u003E\\u0026/\\u00E9=\\u0027\\u002Bc"],
  ["lower-case percent-encoding", "a%3cb%3e%26%2f%c3%a9%3d%27%2bc"],
  ["SQL", "a<b>&/é=''+c"],
])("a value is replaced in %s", (_, form) => {
  using redactor = redactorOf({ KEY: "a<b>&/é='+c" });
  expect(streamed(redactor, `"${form}"`)).toBe(`"${MASK}"`);
});

test("a value is replaced as bash quotes it", () => {
  using redactor = redactorOf({ KEY: PUNCTUATION });
  const script = 'value=$(cat); printf "%q\\n" "$value"; exec 2>&1; PS4="+ "; set -x; : "$value"';
  expect(redactor.redactText(run(["bash", "-c", script], PUNCTUATION))).toBe(`${MASK}\n+ : '${MASK}'\n`);
});

test("an ASCII value is replaced in UTF-16 of either byte order", () => {
  using redactor = redactorOf({ KEY: PUNCTUATION });
  const littleEndian = Buffer.from(PUNCTUATION, "utf16le");
  expect(streamed(redactor, littleEndian)).toBe(`${MASK}\0`);
  expect(streamed(redactor, littleEndian.swap16())).toBe(`\0${MASK}`);
});

test("a value that ends in a newline is replaced with it and without it", () => {
  using redactor = redactorOf({ KEY: "canary-51c8\n" });
  expect(streamed(redactor, `canary-51c8\n canary-51c8 ${btoa("canary-51c8")}`)).toBe(`${MASK} ${MASK} ${MASK}`);
});
