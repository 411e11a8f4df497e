import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { after, test } from "node:test";
import { start } from "../src/app.js";
import { loadConfig } from "../src/config.js";

const config = loadConfig();
const app = await start({ ...config, PORT: 0 });
after(() => app.stop());

const get = (path, headers) => fetch(app.url + path, { headers });
const post = (path, body, headers) =>
  fetch(app.url + path, {
    method: "POST",
    headers: { "content-type": "application/json", ...headers },
    body: JSON.stringify(body),
  });

async function signIn() {
  const reply = await post("/auth/login", { email: `${randomUUID()}@example.com` });
  const cookies = reply.headers.getSetCookie().map((line) => line.split(";")[0]);
  return { cookie: cookies.join("; "), token: (await reply.json()).token };
}

test("boots with its settings", async () => {
  assert.deepEqual(await (await get("/health")).json(), { company: config.COMPANY_NAME });
});

test("takes a session or a token only with its signature", async () => {
  const { cookie, token } = await signIn();
  assert.equal((await get("/notes", { cookie })).status, 200);
  assert.equal((await get("/notes", { cookie: cookie.replace(".sig=", ".sig=x") })).status, 401);
  assert.equal((await get("/notes", { authorization: `Bearer ${token}` })).status, 200);
  assert.equal((await get("/notes", { authorization: `Bearer ${token}x` })).status, 401);
});

test("keeps a note with the model's summary", async () => {
  const { cookie } = await signIn();
  const text = "The launch moves to Friday.";
  assert.equal((await post("/notes", { text }, { cookie })).status, 201);
  const [note] = await (await get("/notes", { cookie })).json();
  assert.equal(note.text, text);
  assert.ok(note.summary);
});
