// Makes each call with AWS's SDK as it comes, and prints its result or its error.
const { Readable } = require("node:stream");
const s3 = require("@aws-sdk/client-s3");
const { STS } = require("@aws-sdk/client-sts");
const { DynamoDB } = require("@aws-sdk/client-dynamodb");
const { getSignedUrl } = require("@aws-sdk/s3-request-presigner");
const { execFileSync } = require("node:child_process");

const storage = new s3.S3({});
const odd = { Bucket: "shop", Key: "a b/ü+%/../(x)*.txt" };
const calls = {
  put: () => storage.putObject({ ...odd, Body: "hello", Metadata: { note: "two  spaces" } }).then(() => "ok"),
  get: async () => (await storage.getObject(odd)).Body.transformToString(),
  list: () => storage.listObjectsV2({ Bucket: "shop", Prefix: "a b/&=+" }).then(() => "ok"),
  async stream() {
    const Body = Readable.from(Array.from({ length: 32 }, () => Buffer.alloc(65536, "s")));
    await storage.putObject({ Bucket: "shop", Key: "big", Body, ContentLength: 32 * 65536 });
    const reply = await storage.getObject({ Bucket: "shop", Key: "big" });
    return [reply.ContentLength, (await reply.Body.transformToString()).length];
  },
  echo: () => storage.getObject({ Bucket: "shop", Key: "echo" }),
  tables: async () => (await new DynamoDB({}).listTables({})).TableNames,
  elsewhere: () => new DynamoDB({ region: "us-west-2" }).listTables({}),
  whoami: async () => (await new STS({}).getCallerIdentity({})).Account,
  assume: async () =>
    (await new STS({}).assumeRole({ RoleArn: "r", RoleSessionName: "s" })).Credentials.SecretAccessKey,
  async presigned() {
    const url = await getSignedUrl(storage, new s3.GetObjectCommand({ Bucket: "shop", Key: "big" }));
    return execFileSync("curl", ["-sS", url], { encoding: "utf8" });
  },
  environment: async () => process.env,
};

async function main() {
  const results = {};
  for (const name of process.argv.slice(2)) results[name] = await calls[name]().catch((error) => `${error}`);
  console.log(JSON.stringify(results));
}

main();
