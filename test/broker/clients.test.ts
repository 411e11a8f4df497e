/** Real clients, with no settings of their own, inside a real sandbox. */
import { beforeAll, expect, test } from "bun:test";
import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { finish } from "../support/cli.ts";
import { tool, until } from "../support/scratch.ts";
import { API_HOST, startUpstream } from "../support/upstream.ts";
import {
  boundUser,
  expectGrpcChat,
  expectRoundTrip,
  expectStreaming,
  expectWebSocketEcho,
  NODE,
  runInside,
  VALUES,
} from "./services.ts";

const PYTHON = "/usr/bin/python3";
const client = (name) => join(import.meta.dir, "clients", name);
const shell = (script) => ["sh", "-ec", script];
let user = null;

beforeAll(async () => {
  user = await boundUser();
});

async function outside(argv, options = {}) {
  const result = await finish(Bun.spawn(argv, { cwd: user.folder, stderr: "pipe", ...options }));
  if (result.status !== 0) throw new Error(`${argv.join(" ")} failed\n${result.stderr}`);
  return result.stdout;
}

test.each([
  ["curl", "2.0", shell('curl -sS --compressed -H "Authorization: Bearer $API_KEY" "$0"')],
  ["wget", "1.1", shell('wget -qO- --header "Authorization: Bearer $API_KEY" "$0"')],
  ["Python's urllib", "1.1", [PYTHON, client("get.py"), "urllib"]],
  ["Python's requests", "1.1", [PYTHON, client("get.py"), "requests"]],
  ["Node's fetch", null, [NODE, client("fetch.mjs")]],
  ["Node's https", "1.1", [NODE, client("https.mjs")]],
  ["Bun's fetch", null, [process.execPath, client("fetch.mjs")]],
  ["Java's HttpClient", "2.0", ["java", client("Get.java")]],
])("%s uses a key that it never sees", async (_, version, argv) => {
  const request = await expectRoundTrip(user, argv);
  if (version) expect(request.version).toBe(version);
});

test("Go's net/http uses a key that it never sees", async () => {
  const env = { ...process.env, CGO_ENABLED: "0", GOTOOLCHAIN: "local", GOPROXY: "off" };
  await outside([tool("go"), "build", "-o", "get-go", client("get.go")], { env });
  expect((await expectRoundTrip(user, ["./get-go"])).version).toBe("2.0");
}, 300_000);

test.each(["openai", "anthropic"])("the %s SDK for Node streams", (vendor) =>
  expectStreaming(user, vendor, [NODE, client(`${vendor}.mjs`)]),
);

test("grpc-js streams both ways, and gets its status from the trailers", () =>
  expectGrpcChat(user, [NODE, client("grpc.mjs")]));

test.each([
  ["Node's WebSocket", NODE, "built-in"],
  ["ws", NODE, "ws"],
])("%s gets a value that is split over fragments as its placeholder", (_, runtime, library) =>
  expectWebSocketEcho(user, [runtime, client("websocket.mjs"), library]),
);

test("git clones, and pushes 5 MB, after the Basic challenge", async () => {
  const origin = join(user.base, "origin.git");
  await outside([tool("git"), "init", "-q", "--bare", "-b", "main", origin]);
  const handler = async (request, response, seen) => {
    if (request.headers.authorization !== `Basic ${btoa(`git:${VALUES.API_KEY}`)}`) {
      return response.writeHead(401, { "www-authenticate": 'Basic realm="git"' }).end();
    }
    const [, service] = /git-(upload-pack|receive-pack)/.exec(request.url);
    const advertises = request.method === "GET";
    const body = await seen.body();
    const stdin = request.headers["content-encoding"] === "gzip" ? gunzipSync(body) : body;
    const git = Bun.spawn(["git", service, "--stateless-rpc", ...(advertises ? ["--advertise-refs"] : []), origin], {
      stdin,
    });
    response.writeHead(200, {
      "content-type": `application/x-git-${service}-${advertises ? "advertisement" : "result"}`,
    });
    const banner = `# service=git-${service}\n`;
    if (advertises) response.write(`${(banner.length + 4).toString(16).padStart(4, "0")}${banner}0000`);
    for await (const chunk of git.stdout) response.write(chunk);
    return response.end();
  };
  using api = await startUpstream(handler, { http2: true });
  user.write("blob", randomBytes(5_000_000));
  const script = `cd "$TMPDIR"; url="https://git:$API_KEY@${API_HOST}/origin.git"
    git clone -q "$url" first; cp "$0/blob" first; git -C first add blob
    git -C first -c user.name=test -c user.email=test@example.com commit -qm blob
    git -C first push -q origin HEAD:main; git clone -q "$url" second; cmp "$0/blob" second/blob`;
  await runInside(user, api, [...shell(script), user.folder]);
  expect(await outside(["git", "-C", origin, "cat-file", "-s", "main:blob"])).toBe("5000000\n");
});

/** Serves files by their exact path, to those who bring the key. */
function startRegistry(files) {
  return startUpstream((request, response) => {
    const [type, content] = files[request.url] ?? [];
    if (request.headers.authorization !== `Bearer ${VALUES.API_KEY}`) response.writeHead(401).end();
    else response.writeHead(content ? 200 : 404, { "content-type": type ?? "text/plain" }).end(content);
  });
}

test("npm installs a scoped package from a private registry", async () => {
  const manifest = { name: "@shop/greeting", version: "1.0.0" };
  const tarball = await new Bun.Archive(
    { "package/package.json": JSON.stringify(manifest) },
    { compress: "gzip" },
  ).bytes();
  const dist = {
    tarball: `https://${API_HOST}/greeting.tgz`,
    integrity: `sha512-${Bun.SHA512.hash(tarball, "base64")}`,
  };
  const index = { name: manifest.name, "dist-tags": { latest: "1.0.0" }, versions: { "1.0.0": { ...manifest, dist } } };
  using registry = await startRegistry({
    "/@shop%2fgreeting": ["application/json", JSON.stringify(index)],
    "/greeting.tgz": ["application/octet-stream", tarball],
  });
  const flags = ["--registry", registry.url, "--prefix", "app", "--no-audit", "--no-update-notifier"];
  await runInside(user, registry, ["npm", "install", ...flags, manifest.name]);
  expect(await Bun.file(join(user.folder, "app/node_modules/@shop/greeting/package.json")).json()).toEqual(manifest);
});

test("pip installs a wheel from a private index", async () => {
  const wheel = "greeting-1.0-py3-none-any.whl";
  user.write("wheel/greeting.py", "WORD = 'hello'\n");
  user.write("wheel/greeting-1.0.dist-info/METADATA", "Metadata-Version: 2.1\nName: greeting\nVersion: 1.0\n");
  user.write("wheel/greeting-1.0.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n");
  user.write("wheel/greeting-1.0.dist-info/RECORD", "");
  await outside([PYTHON, "-m", "zipfile", "-c", wheel, "wheel/greeting.py", "wheel/greeting-1.0.dist-info"]);
  using index = await startRegistry({
    "/simple/greeting/": ["text/html", `<!DOCTYPE html><a href="/${wheel}">${wheel}</a>`],
    [`/${wheel}`]: ["application/octet-stream", readFileSync(join(user.folder, wheel))],
  });
  const flags = ["--disable-pip-version-check", "--index-url", `${index.url}/simple`, "--target", "site"];
  await runInside(user, index, [PYTHON, "-m", "pip", "install", ...flags, "greeting"]);
  expect(readFileSync(join(user.folder, "site/greeting.py"), "utf8")).toBe("WORD = 'hello'\n");
});

test("the guest's own loopback does not go through the broker", async () => {
  const script = `const server = Bun.serve({ port: 0, hostname: "127.0.0.1", fetch: () => new Response("mine") });
    await Bun.spawn(["curl", "-sS", "http://localhost:" + server.port], { stdout: "inherit" }).exited;
    server.stop(true);`;
  using api = await startUpstream();
  expect(await runInside(user, api, [process.execPath, "-e", script])).toBe("mine");
});

test("rotating and then unbinding a secret take effect in a running sandbox", async () => {
  const own = await boundUser();
  using api = await startUpstream();
  const loop = `while curl -fs -o /dev/null ${api.url}; do sleep 0.05; done; echo refused`;
  const running = runInside(own, api, shell(loop));
  await until(() => api.requests.length > 0);
  await own.ok(["set", "API_KEY"], { input: "rotated-0123456789" });
  await until(() => api.requests.at(-1).headers.authorization === "Bearer rotated-0123456789");
  await own.ok(["unbind", "API_KEY"]);
  expect(await running).toBe("refused\n");
});
