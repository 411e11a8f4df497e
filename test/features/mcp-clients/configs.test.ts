import { expect, test } from "bun:test";
import fc from "fast-check";
import { stringify } from "smol-toml";
import { cutMiddle } from "../../../src/base/text/messages.ts";
import { changeConfig, parseConfig } from "../../../src/features/mcp-clients/config/config-text.ts";
import { wrapChanges } from "../../../src/features/mcp-clients/config/wrapping.ts";
import { findCredentials } from "../../../src/kit/mcp-config/credentials.ts";
import { serverEntries } from "../../../src/kit/mcp-config/entries.ts";

const RANDOM = "a8F3kQ92mZx7Lp0Rt5Vb6Ns1";
const HOW = { launcher: { command: "unseen", env: { UNSEEN_HOME: "/v" } }, flags: [] };

function found(settings, expands = "braced") {
  const [entry] = serverEntries({ mcpServers: { "my-api": settings } });
  return findCredentials(entry, { expands }).map(({ key, value }) => [key, value]);
}

function wrapped(text, name) {
  const config = parseConfig(text, name);
  const changes = serverEntries(config.data).flatMap((entry) =>
    wrapChanges(
      entry,
      new Map(entry.fields.filter((field) => field.text === "old").map((field) => [field, "new"])),
      HOW,
    ),
  );
  return changeConfig(config, changes);
}

test.each([
  [{ env: { API_KEY: "hunter2" } }, "API_KEY", "hunter2"],
  [{ env: { ANYTHING: `ghp_${RANDOM}` } }, "ANYTHING", `ghp_${RANDOM}`],
  [{ env: { ACME: RANDOM } }, "ACME", RANDOM],
  [{ env: { AWS_SECRET_ACCESS_KEY: `/${RANDOM}/x` } }, "AWS_SECRET_ACCESS_KEY", `/${RANDOM}/x`],
  [{ env: { DB_PASSWORD: "pa$$w0rd" } }, "DB_PASSWORD", "pa$$w0rd"],
  [{ env: { DATABASE_URL: "postgres://u:p@db/x" } }, "DATABASE_URL", "postgres://u:p@db/x"],
  [{ env: { HEADERS: `{"Authorization": "Bearer ${RANDOM}"}` } }, "HEADERS", `{"Authorization": "Bearer ${RANDOM}"}`],
  [{ args: ["--api-key", "hunter2"] }, "MY_API_API_KEY", "hunter2"],
  [{ args: ["--token", `${RANDOM}==`] }, "MY_API_TOKEN", `${RANDOM}==`],
  [{ args: ["--token=hunter2"] }, "MY_API_TOKEN", "hunter2"],
  [{ args: ["-e", "SLACK_TOKEN=hunter2"] }, "SLACK_TOKEN", "hunter2"],
  [{ args: ["--header", "Authorization: Bearer hunter2"] }, "MY_API_TOKEN", "hunter2"],
  [{ args: ["postgres://u:p@db/x"] }, "MY_API_URL", "postgres://u:p@db/x"],
  [{ headers: { "X-Api-Key": "hunter2" } }, "MY_API_API_KEY", "hunter2"],
  [{ url: "https://example.test/mcp?apiKey=hunter2" }, "MY_API_URL", "https://example.test/mcp?apiKey=hunter2"],
])("a credential is found in %j", (settings, key, value) => {
  expect(found(settings)).toEqual([[key, value]]);
});

test("settings, paths and the client's own variables are not credentials", () => {
  const env = {
    ...{ A_TOKEN: "${A_TOKEN}", B_TOKEN: "${input:b}", C_KEY: "{{secret:C}}", D_KEY: "", E_KEY: "<your key>" },
    ...{ GOOGLE_APPLICATION_CREDENTIALS: "/home/me/key.json", TOKEN_URL: "https://example.test/token" },
    ...{ USE_AUTH: "true", MAX_TOKENS: "4096", ROOT: "/srv/data", MODE: "read-only", CLIENT_ID: RANDOM },
  };
  const args = ["-y", "@scope/server@1.2.3", "-e", "A_TOKEN", "--no-auth", "stdio", "--key-file", "id", "image:latest"];
  expect(found({ env, args, headers: { Authorization: "Bearer ${T}", Accept: "text/plain" } })).toEqual([]);
  expect(found({ env: { A_KEY: "$MY_KEY_2" } }, "both")).toEqual([]);
});

test("a JSON edit keeps comments, layout, line endings and a byte-order mark", () => {
  const before = `\uFEFF{ // top
\t"servers": {
\t\t"a": {
\t\t\t"command": "npx", /* why */
\t\t\t"args": [
\t\t\t\t"x" // pinned
\t\t\t],
\t\t\t"env": {
\t\t\t\t"K": "old" // rotate
\t\t\t},
\t\t},
\t\t"b": {
\t\t\t// remote
\t\t\t"url": "https://example.test",
\t\t\t"type": "http"
\t\t}
\t}
}`;
  const after = `\uFEFF{ // top
\t"servers": {
\t\t"a": {
\t\t\t"command": "unseen", /* why */
\t\t\t"args": [
\t\t\t\t"mcp", "wrap", "--", "npx",
\t\t\t\t"x" // pinned
\t\t\t],
\t\t\t"env": {
\t\t\t\t"K": "new", // rotate
\t\t\t\t"UNSEEN_HOME": "/v"
\t\t\t},
\t\t},
\t\t"b": {
\t\t\t// remote
\t\t\t"type": "stdio",
\t\t\t"command": "unseen",
\t\t\t"args": ["mcp", "wrap", "--url", "https://example.test"],
\t\t\t"env": {
\t\t\t\t"UNSEEN_HOME": "/v"
\t\t\t}
\t\t}
\t}
}`;
  for (const ending of ["\n", "\r\n"])
    expect(wrapped(before.replaceAll("\n", ending), "mcp.json").text).toBe(after.replaceAll("\n", ending));
});

test.each([
  ["[mcp_servers.a] # one\ncommand = 'x' # two\n\n[mcp_servers.a.env]\nK = '''old''' # three\n[other]\nn = 1.0"],
  ['[mcp_servers."a"]\r\ncommand = "x" # one\r\nargs = []\r\nenv = { K = "old" }\r\n'],
  ['[mcp_servers]\na = { command = "x", env = { K = "old" } } # one\n'],
  ['mcp_servers.a.command = "x" # one\nmcp_servers.a.env.K = "old"\n'],
])("a TOML entry is wrapped however it is written: %j", (text) => {
  const edited = wrapped(text, "config.toml");
  const env = { K: "new", UNSEEN_HOME: "/v" };
  expect(edited.data.mcp_servers.a).toEqual({ command: "unseen", args: ["mcp", "wrap", "--", "x"], env });
  expect(edited.text.match(/# \w+/g)).toEqual(text.match(/# \w+/g));
});

test("any entry, in any layout, is wrapped and nothing else changes", () => {
  const word = fc.oneof(fc.constant("old"), fc.string({ unit: fc.constantFrom(...'ab."\\#=,]} é'), maxLength: 5 }));
  const table = fc.dictionary(word, word, { maxKeys: 3, noNullPrototype: true });
  const options = (requiredKeys) => ({ requiredKeys, noNullPrototype: true });
  const local = fc.record({ env: table, command: word, args: fc.array(word, { maxLength: 3 }) }, options(["command"]));
  const remote = fc.record({ type: word, url: word, http_headers: table, env: table }, options(["url"]));
  const servers = fc.dictionary(word, fc.oneof(local, remote), { maxKeys: 3, noNullPrototype: true });
  const property = fc.property(servers, fc.constantFrom(0, 2, "\t", "toml"), (mcp_servers, layout) => {
    const data = { mcp_servers, other: { kept: "old" } };
    const [text, name] =
      layout === "toml" ? [stringify(data), "a.toml"] : [JSON.stringify(data, null, layout), "a.json"];
    const edited = wrapped(text, name).data;
    expect(edited.other).toEqual(data.other);
    expect(serverEntries(edited).map(({ command }) => command)).toEqual(Object.keys(mcp_servers).map(() => "unseen"));
  });
  fc.assert(property, { seed: 6, numRuns: 400 });
});

test("a cut text is within its limit and splits no character", () => {
  const property = fc.property(fc.string({ unit: fc.constantFrom("a", "😀"), maxLength: 200, size: "max" }), (text) => {
    const cut = cutMiddle(text, 60);
    expect([cut.length <= 60, cut.isWellFormed(), cut === text]).toEqual([true, true, text.length <= 60]);
  });
  fc.assert(property, { seed: 6 });
});
