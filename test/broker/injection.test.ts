import { describe, expect, test } from "bun:test";
import { httpBinding } from "../../src/protocols/http/binding.ts";
import { API_HOST, startUpstream } from "../support/upstream.ts";
import { secret, startGuest, startScene, VERSIONS } from "./harness.ts";

describe.each(VERSIONS)("over %s", (name, version, upstream) => {
  test("the server gets the value, and the guest gets its placeholder back", async () => {
    await using scene = await startScene(undefined, { upstream });
    const { key, api } = scene;
    const reply = await scene.curl(version, "-H", `Authorization: Bearer ${key.placeholder}`, `${api.url}/me?a=1`);
    expect(api.requests[0].headers.authorization).toBe(`Bearer ${key.text}`);
    expect(api.requests[0].version).toBe(name === "HTTP/2" ? "2.0" : "1.1");
    expect(JSON.parse(reply.stdout).headers.authorization).toBe(`Bearer ${key.placeholder}`);
    expect(scene.firstUses).toEqual([["API_KEY", API_HOST]]);
    expect(scene.records).toMatchObject([
      { method: "GET", host: API_HOST, path: "/me", status: 200, keys: ["API_KEY"] },
    ]);
  });

  test("a value that is not ASCII is sent as its own bytes, and scrubbed however the server read them", async () => {
    await using scene = await startScene(undefined, { upstream, text: "pässwörd-0123456789" });
    const { stdout } = await scene.curl(version, scene.url);
    expect(Buffer.from(scene.api.requests[0].headers.authorization, "latin1").toString()).toBe(
      `Bearer ${scene.key.text}`,
    );
    expect(JSON.parse(stdout).headers.authorization).toBe(`Bearer ${scene.key.placeholder}`);
  });

  test("a placeholder anywhere else travels on as inert text", async () => {
    await using scene = await startScene(undefined, { upstream });
    const { placeholder, text } = scene.key;
    const inert = `${placeholder},{{secret:API_KEY}}`;
    await scene.curl(
      version,
      "-H",
      `X-Note: ${inert}`,
      "--json",
      `{"a":"${inert}"}`,
      `${scene.url}/${inert}?q=${inert}`,
    );
    const [seen] = scene.api.requests;
    expect(seen.url).toBe(`/${inert}?q=${inert}`);
    expect(seen.headers["x-note"]).toBe(inert);
    expect((await seen.body()).toString()).toBe(`{"a":"${inert}"}`);
    expect(seen.headers.authorization).toBe(`Bearer ${text}`);
  });

  test("a JSON field is swapped where the binding says, and no other byte changes", async () => {
    const binding = { places: ["body:key", "body:auth.token"] };
    await using scene = await startScene(undefined, { upstream, binding, text: 'qu"ote\\slash-é-0123456789' });
    const { placeholder, text } = scene.key;
    const body = (one, two) =>
      `{ "n": 12345678901234567890, "key" : ${one}, "auth": {"token": ${two}}, "note": "${placeholder}", "deep": {"key": "${placeholder}"}, "auth.token": "${placeholder}" }`;
    const sent = body(`"${placeholder}"`, '"{{secret:API_KEY}}"');
    await scene.curl(
      version,
      "-H",
      "Transfer-Encoding: chunked",
      "-H",
      "Expect: 100-continue",
      "--json",
      sent,
      scene.url,
    );
    expect((await scene.api.requests[0].body()).toString()).toBe(body(JSON.stringify(text), JSON.stringify(text)));
  });
});

test("a request's own Authorization is left alone", async () => {
  await using scene = await startScene();
  await scene.curl("-H", "Authorization: Bearer mine", scene.url);
  expect(scene.api.requests[0].headers.authorization).toBe("Bearer mine");
  expect(scene.firstUses).toEqual([]);
});

test("a placeholder inside Basic is swapped, as user or as password", async () => {
  await using scene = await startScene();
  const { placeholder, text } = scene.key;
  const replies = [
    await scene.curl("-u", `git:${placeholder}`, scene.url),
    await scene.curl("-u", `${placeholder}:`, scene.url),
  ];
  const sent = scene.api.requests.map(({ headers }) => headers.authorization);
  expect(sent).toEqual([`Basic ${btoa(`git:${text}`)}`, `Basic ${btoa(`${text}:`)}`]);
  for (const [index, { stdout }] of replies.entries()) expect(stdout).not.toContain(sent[index].slice(14, 30));
});

test("the Basic header that the broker adds comes back as Basic of the placeholder", async () => {
  await using scene = await startScene(undefined, { binding: { basicUser: "api" }, text: "ab1c" });
  const { stdout } = await scene.curl(scene.url);
  expect(scene.api.requests[0].headers.authorization).toBe(`Basic ${btoa("api:ab1c")}`);
  expect(JSON.parse(stdout).headers.authorization).toBe(`Basic ${btoa(`api:${scene.key.placeholder}`)}`);
});

test("a custom header gets its prefix when added, and a template is filled in it", async () => {
  const more = {
    variables: new Map([
      ["REGION", "eu west"],
      ["SNEAKY", "{{secret:API_KEY}}"],
    ]),
  };
  await using scene = await startScene(undefined, { binding: { header: "X-Api-Key", prefix: "Key " }, more });
  await scene.curl(scene.url);
  const header = "X-Api-Key: {{secret:API_KEY}} {{secret:NONE}} {{var:REGION}} {{var:SNEAKY}}";
  await scene.curl("-H", header, `${scene.url}/%7B%7Bvar%3AREGION%7D%7D/%7B%7Bvar:NONE%7D%7D?r={{var:REGION}}`);
  const [added, filled] = scene.api.requests;
  expect(added.headers["x-api-key"]).toBe(`Key ${scene.key.text}`);
  expect(added.headers.authorization).toBeUndefined();
  expect(filled.headers["x-api-key"]).toBe(`${scene.key.text} {{secret:NONE}} eu west {{secret:API_KEY}}`);
  expect(filled.url).toBe("/eu%20west/%7B%7Bvar:NONE%7D%7D?r=eu%20west");
});

test("a placeholder sent to another bound host stays a placeholder", async () => {
  using api = await startUpstream();
  const [here, elsewhere] = [secret("HERE", [httpBinding(API_HOST)]), secret("THERE", [httpBinding("other.test")])];
  await using guest = await startGuest({ credentials: [here, elsewhere] }, { connectTo: [api.connectTo] });
  await guest.curl("-H", `Authorization: ${elsewhere.placeholder} {{secret:THERE}} ${here.placeholder}`, api.url);
  expect(api.requests[0].headers.authorization).toBe(`${elsewhere.placeholder} {{secret:THERE}} ${here.text}`);
});

test("a header that two secrets claim is not added, and the placeholder chooses", async () => {
  using api = await startUpstream();
  const credentials = [secret("ONE", [httpBinding("*.example.test")]), secret("TWO", [httpBinding(API_HOST)])];
  await using guest = await startGuest({ credentials }, { connectTo: [api.connectTo] });
  await guest.curl(api.url);
  await guest.curl("-H", `Authorization: ${credentials[0].placeholder}`, api.url);
  expect(api.requests.map(({ headers }) => headers.authorization)).toEqual([undefined, credentials[0].text]);
});

test("a query parameter, a form field and the path are swapped, and encoded to fit", async () => {
  const binding = { places: ["query:key", "body:token", "path"] };
  await using scene = await startScene(undefined, { binding, text: "12:a/b&c=d+e 0123456789" });
  const { placeholder: stand } = scene.key;
  const encoded = encodeURIComponent(scene.key.text);
  const url = `${scene.url}/bot${stand}/send?key=${stand}&text=${stand}&key=x;text=${stand}`;
  const { stdout } = await scene.curl("-d", `note=${stand}&token=${stand}`, url);
  const [seen] = scene.api.requests;
  expect(seen.url).toBe(`/bot${encoded.replace("%3A", ":")}/send?key=${encoded}&text=${stand}&key=x;text=${stand}`);
  expect((await seen.body()).toString()).toBe(`note=${stand}&token=${encoded}`);
  expect(seen.headers.authorization).toBeUndefined();
  expect(stdout).not.toContain("0123456789");
  expect(scene.records[0].path).toBe(`/bot${stand}/send`);
});

test("JSON that is labelled as a form gets no value", async () => {
  await using scene = await startScene(undefined, { binding: { places: ["body:token"] } });
  const body = `{"note":"&token=${scene.key.placeholder}&"}`;
  await scene.curl("-d", body, scene.url);
  expect((await scene.api.requests[0].body()).toString()).toBe(body);
});

test("a body too large to swap in is refused", async () => {
  await using scene = await startScene(undefined, { binding: { places: ["body:token"] } });
  await Bun.write(`${scene.folder}/big`, `{"a":"${"x".repeat(9 << 20)}"}`);
  expect((await scene.curl("--http1.1", "--json", `@${scene.folder}/big`, scene.url)).code).toBe(413);
  expect(scene.api.requests).toEqual([]);
});

describe("limits", () => {
  const binding = { methods: ["GET"], paths: ["/v1/open/**"] };

  test.each([
    ["another method", "/v1/open/a", "-X", "DELETE"],
    ["another path", "/v1/admin"],
    ["a dot segment", "/v1/open/../admin"],
    ["an encoded dot segment", "/v1/open/%2e%2E/admin"],
    ["an encoded slash", "/v1/open/..%2fadmin"],
    ["a path parameter", "/v1/open/..;/admin"],
    ["a method override", "/v1/open/a", "-H", "X-HTTP-Method-Override: DELETE"],
    ["a method in the query", "/v1/open/a?_method=delete"],
    ["a path override", "/v1/open/a", "-H", "X-Original-URL: /v1/admin"],
  ])("%s gets a 403 that names the rule", async (_, path, ...flags) => {
    await using scene = await startScene(undefined, { binding });
    const carrying = ["-H", `Authorization: Bearer ${scene.key.placeholder}`];
    const refused = await scene.curl(
      ...carrying,
      ...flags.filter((flag) => typeof flag === "string"),
      scene.url + path,
    );
    expect(refused.code).toBe(403);
    expect(refused.stdout).toContain("API_KEY, which is bound to api.example.test (only GET; only /v1/open/**)");
    expect(scene.api.requests).toEqual([]);
    expect((await scene.curl(...carrying, `${scene.url}/v1/open/a`)).code).toBe(200);
  });

  test("outside them, a request without the placeholder goes on without the value", async () => {
    await using scene = await startScene(undefined, { binding });
    await scene.curl(`${scene.url}/@scope%2fname`);
    expect(scene.api.requests[0].url).toBe("/@scope%2fname");
    expect(scene.api.requests[0].headers.authorization).toBeUndefined();
  });
});

test("a value with a line break never reaches a header", async () => {
  await using scene = await startScene(undefined, { text: "first-half\r\nX-Injected: second-half" });
  const reply = await scene.curl("-i", scene.url);
  expect(reply.code).toBe(502);
  expect(reply.stdout).toContain("line break");
  expect(reply.stdout + JSON.stringify(scene.records)).not.toContain("-half");
  expect(scene.api.requests).toEqual([]);
});

test("a binding that asks sends nothing without a yes", async () => {
  const answers = [false, true];
  const asked = [];
  const approve = async (request) => asked.push(request) && answers.shift();
  await using scene = await startScene(undefined, { binding: { ask: true }, broker: { approve } });
  expect((await scene.curl(`${scene.url}/refund?x=1`)).code).toBe(403);
  expect(scene.api.requests).toEqual([]);
  expect((await scene.curl(scene.url)).code).toBe(200);
  expect(asked[0]).toMatchObject({ keys: ["API_KEY"], method: "GET", host: API_HOST, path: "/refund" });

  await using unattended = await startScene(undefined, { binding: { ask: true } });
  expect((await unattended.curl(scene.url)).code).toBe(403);
});
