import { expect, test } from "bun:test";
import { cpSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { awsBindings } from "../../src/protocols/aws/binding.ts";
import { resignChunks } from "../../src/protocols/aws/chunks.ts";
import { checkLimits } from "../../src/protocols/request-limits.ts";
import { inPieces, secret, startGuest } from "../broker/harness.ts";
import { User } from "../support/cli.ts";
import { canary } from "../support/scratch.ts";
import { MINTED, sha256, signerFor, startAws } from "./fake-aws.ts";

const [S3, STS, DYNAMODB] = ["shop.s3", "sts", "dynamodb"].map((name) => `${name}.eu-west-1.amazonaws.com`);
const newAccount = () => ({ keyId: canary("ASIA"), secret: canary(), token: canary() });

test("AWS's own SDK works with placeholders, at the bound services and region alone", async () => {
  const account = newAccount();
  using s3 = await startAws(S3, account);
  using sts = await startAws(STS, account);
  using dynamodb = await startAws(DYNAMODB, account);
  const user = await User.withVault();
  const { keyId, secret, token } = account;
  const input = `AWS_ACCESS_KEY_ID=${keyId}\nAWS_SECRET_ACCESS_KEY=${secret}\nAWS_SESSION_TOKEN=${token}
    AWS_REGION=eu-west-1\nAWS_EC2_METADATA_DISABLED=true\n`;
  await user.ok(["import", "-"], { input });
  const bind = (...flags) => user.ok(["bind", "AWS_SECRET_ACCESS_KEY", "--region", "eu-west-1", ...flags]);
  await bind("--aws", "s3,sts,dynamodb");
  cpSync(join(import.meta.dir, "node_modules"), join(user.folder, "node_modules"), { recursive: true });
  cpSync(join(import.meta.dir, "clients/aws.cjs"), join(user.folder, "aws.cjs"));
  const flags = [...s3.flags, ...sts.flags, ...dynamodb.flags, "--connect-to", "::127.0.0.1:1", "--no-redact"];
  const call = async (names) =>
    (await user.ok(["sandbox", ...flags, "--", "node", "aws.cjs", ...names.split(" ")])).stdout;

  const output = await call("put get list stream echo tables elsewhere whoami assume presigned environment");
  const results = JSON.parse(output);
  expect(results).toMatchObject({ put: "ok", get: "hello", list: "ok", tables: ["orders"], whoami: "123456789012" });
  expect(results.stream).toEqual([2 << 20, 2 << 20]);
  expect(s3.requests.map(({ headers }) => headers["x-amz-content-sha256"])).toContain(
    "STREAMING-UNSIGNED-PAYLOAD-TRAILER",
  );
  expect(results.elsewhere).toContain("unseen bind AWS_SECRET_ACCESS_KEY --aws dynamodb --region us-west-2");
  expect(results.assume).toContain("sts:AssumeRole can give the sandbox real credentials");
  expect(sts.requests).toHaveLength(1);
  expect(results.presigned).toContain("a presigned URL cannot work in a sandbox");
  expect(results.environment.AWS_EC2_METADATA_DISABLED).toBe("true");
  expect(results.echo).toContain("Signature=");
  const signature = s3.requests.at(-1).headers.authorization.slice(-64);
  for (const value of [keyId, secret, token, signature]) expect(output).not.toContain(value);

  expect((await bind("--aws", "sts:AssumeRole", "--add")).stderr).toContain("will see the real credentials");
  expect(JSON.parse(await call("assume"))).toEqual({ assume: MINTED });
  const uses = (await user.json(["audit", "--action", "use"])).flatMap(({ keys }) => keys);
  expect(uses).toContainValues(["AWS_SECRET_ACCESS_KEY", "AWS_ACCESS_KEY_ID", "AWS_SESSION_TOKEN"]);
});

test("in a monorepo, a package's key id follows that package's secret key, and run gets both as they are", async () => {
  const account = { ...newAccount(), token: undefined };
  using s3 = await startAws(S3, account);
  const user = await User.withVault({ AWS_ACCESS_KEY_ID: canary("ASIA") });
  user.write("package.json", JSON.stringify({ workspaces: ["api"] }));
  user.write("api/package.json", "{}");
  user.write("api/.env", `AWS_ACCESS_KEY_ID=${account.keyId}\nAWS_SECRET_ACCESS_KEY=${account.secret}\n`);
  await user.ok(["import", "api/.env", "--remove"]);
  await user.ok(["bind", "AWS_SECRET_ACCESS_KEY", "--aws", "s3", "--region", "eu-west-1", "--folder", "api"]);
  const pair = '"$AWS_ACCESS_KEY_ID:$AWS_SECRET_ACCESS_KEY"';
  const script = `cd api; curl -sS --aws-sigv4 aws:amz:eu-west-1:s3 -u ${pair} ${s3.url}/`;
  expect((await user.ok(["sandbox", ...s3.flags, "--", "sh", "-c", script])).stdout).toContain("<ListBucketResult>");
  const outside = await user.ok(["run", "--no-redact", "--", "sh", "-c", `cd api; echo ${pair}`]);
  expect(outside.stdout).toBe(`${account.keyId}:${account.secret}\n`);
});

/** A broker with a key that is bound to these services, and a way to send it a request that claims a scope. */
async function startScene(host, services, { limits = {}, hosts = [], approve } = {}) {
  const account = { ...newAccount(), token: undefined };
  const aws = await startAws(host, account);
  const options = { services, regions: ["eu-west-1"], hosts, limits: checkLimits(limits) };
  const bindings = awsBindings("AWS_SECRET_ACCESS_KEY", options);
  const credentials = [
    secret("AWS_SECRET_ACCESS_KEY", bindings, account.secret),
    secret("AWS_ACCESS_KEY_ID", bindings, account.keyId),
  ];
  const guest = await startGuest({ credentials }, { connectTo: [aws.connectTo], approve });
  const send = (scope, path, ...args) => {
    const credential = `${credentials[1].placeholder}/20200101/${scope}/aws4_request`;
    const authorization = `Authorization: AWS4-HMAC-SHA256 Credential=${credential}, SignedHeaders=host, Signature=0`;
    return guest.curl("-H", authorization, ...args, `https://${host}${path}`);
  };
  const close = () => guest[Symbol.asyncDispose]().then(aws.close);
  return { ...guest, aws, account, credentials, bindings, send, [Symbol.asyncDispose]: close };
}

test("a scope or a Host that disagrees with the endpoint is never signed", async () => {
  await using scene = await startScene(STS, ["sts", "dynamodb"]);
  const whoami = ["-d", "Action=GetCallerIdentity"];
  expect((await scene.send("eu-west-1/sts", "/", ...whoami)).stdout).toContain("123456789012");
  for (const scope of ["us-east-1/sts", "eu-west-1/iam", "eu-west-1/dynamodb"]) await scene.send(scope, "/", ...whoami);
  await scene.send("eu-west-1/sts", "/", ...whoami, "-H", `Host: ${DYNAMODB}`);
  expect(scene.refusals()).toEqual(["outside_limits", "outside_limits", "outside_limits", "authority_mismatch"]);
  expect(scene.aws.requests).toHaveLength(1);
});

test("a call that mints credentials is refused however it is spelled", async () => {
  await using scene = await startScene(STS, ["sts"]);
  const attempts = [
    ["/?Action=GetSessionToken"],
    ["/?Action=GetCallerIdentity", "-d", "%41ction=GetSessionToken"],
    ["/", "-d", "Action=GetCallerIdentity&Action=AssumeRole"],
    ["/", "-d", "Action=GetCallerIdentity", "-H", "X-Amz-Target: Sts.GetSessionToken"],
    ["/?Action=GetCallerIdentity", "-d", "packed", "-H", "Content-Encoding: gzip"],
    ["/", "-d", "Version=2011-06-15"],
  ];
  for (const attempt of attempts) await scene.send("eu-west-1/sts", ...attempt);
  expect(scene.refusals()).toEqual(attempts.map(() => "mints_credentials"));
  expect(scene.aws.requests).toEqual([]);
});

test("credentials that an unforeseen call mints do not reach the guest", async () => {
  await using scene = await startScene(DYNAMODB, ["dynamodb"]);
  const reply = await scene.send("eu-west-1/dynamodb", "/", "-H", "X-Amz-Target: New.Surprise", "-d", "{}");
  expect(scene.aws.requests).toHaveLength(1);
  expect(reply.stdout).toContain("the reply holds new AWS credentials");
  expect(reply.stdout).not.toContain(MINTED);
});

test("a current Node reaches AWS with an agent that knows the proxy, and with one that does not", async () => {
  await using scene = await startScene(S3, ["s3"]);
  const current = join(import.meta.dir, `../broker/node_modules/node-linux-${process.arch}/bin/node`);
  const script = `for (const agent of [https.globalAgent, new https.Agent()])
    https.get("https://${S3}/", { agent }, (reply) => console.log(reply.resume().statusCode))`;
  const { status, stderr } = await scene.run([process.platform === "linux" ? current : "node", "-e", script]);
  expect(status, stderr).toBe(0);
  expect(scene.aws.requests).toHaveLength(2);
});

const chunked = (pieces, ending) =>
  [...pieces, ""]
    .map((data) => `${data.length.toString(16)};chunk-signature=${"0".repeat(64)}\r\n${data}`)
    .join("\r\n") + ending;

test.each([
  ["STREAMING-AWS4-HMAC-SHA256-PAYLOAD", "\r\n"],
  [
    "STREAMING-AWS4-HMAC-SHA256-PAYLOAD-TRAILER",
    `x-amz-checksum-crc32:AAAAAA==\r\nx-amz-trailer-signature:${"0".repeat(64)}\r\n\r\n`,
  ],
])("each chunk of %s is signed afresh", async (kind, ending) => {
  await using scene = await startScene("minio.test", ["s3"], { hosts: ["minio.test"] });
  const pieces = ["a".repeat(200_000), "b".repeat(65_536), "c"];
  const put = async (body) => {
    await Bun.write(join(scene.folder, "body"), body);
    return await scene.send(
      "eu-west-1/s3",
      "/shop/k",
      "-H",
      `x-amz-content-sha256: ${kind}`,
      "-T",
      join(scene.folder, "body"),
    );
  };
  expect((await put(chunked(pieces, ending))).code).toBe(200);
  expect(scene.aws.objects.get("/shop/k").toString()).toBe(pieces.join(""));
  expect((await put("not in chunks")).stdout).toContain("not in the signed aws-chunked form");
});

test("signed chunks come out the same however the body is cut", async () => {
  const sign = async (algorithm, lines) => sha256(algorithm + lines);
  const resign = async (pieces) => Buffer.concat(await Array.fromAsync(resignChunks(pieces, "seed", sign)));
  const property = fc.asyncProperty(
    fc.array(fc.string({ minLength: 1 })),
    fc.array(fc.nat(120)),
    async (pieces, sizes) => {
      const body = Buffer.from(chunked(pieces, "\r\n"));
      const whole = await resign([body]);
      expect(whole).toHaveLength(body.length);
      expect(await resign(inPieces(body, sizes))).toEqual(whole);
    },
  );
  await fc.assert(property, { seed: 1 });
});

test("the tests' own verifier gives the first chunk signature of AWS's documented example", () => {
  const sign = signerFor(
    "wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY",
    "20130524T000000Z",
    "20130524/us-east-1/s3/aws4_request",
  );
  const seed = "4f232c4386841ef735655705268965c44a0e4690baa4adea153f7db9fa80a0a9";
  expect(sign("-PAYLOAD", seed, sha256(""), sha256("a".repeat(65536)))).toStartWith("ad80c730a21e5b8d04586a2213dd63b9");
});

test("limits apply to AWS, a question shows the call, and a new session token is used at once", async () => {
  const asked = [];
  const limits = { methods: ["PUT"], paths: ["/uploads/**"], ask: true };
  await using scene = await startScene(S3, ["s3"], { limits, approve: async (request) => asked.push(request) > 0 });
  const put = (path) =>
    scene.send("eu-west-1/s3", path, "-XPUT", "-d", "x", "-H", "x-amz-content-sha256: UNSIGNED-PAYLOAD");
  expect([(await put("/uploads/a")).code, (await put("/other")).code]).toEqual([200, 403]);
  expect(asked).toMatchObject([{ method: "PUT", host: S3, path: "/uploads/a", body: "x" }]);

  scene.account.token = canary();
  expect((await put("/uploads/a")).stdout).toContain("InvalidToken");
  scene.update({
    credentials: [...scene.credentials, secret("AWS_SESSION_TOKEN", scene.bindings, scene.account.token)],
  });
  expect((await put("/uploads/a")).code).toBe(200);
  expect(scene.aws.requests).toHaveLength(3);
});
