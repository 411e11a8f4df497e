/** The keys of unseen.toml. Each is written to a file with a sample value, and counts if the build takes that file. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { scratch } from "../../support/scratch.ts";
import { inTurns, userOf } from "../build.ts";
import { Facts } from "../facts.ts";

const DEPLOY = { environment: ["prod"], folder: ["services/api"], secrets: [["KEY"]], pass_env: [["CI"]] };
const CONTAINER = { ...DEPLOY, image: ["shop:1"], container: ["shop"], options: [["--init"]], command: [["serve"]] };
const HOSTS = [["example.test", "*.example.test", "example.test:8443"]];
const PATHS = [["build", "/opt/shop", "~/.cache/shop"]];
const REFERENCES = ["env:NAME", "file:key.pem", "secret:OTHER", "vault:secret/data/shop#key", "op://shop/api/key"];

/** A table's header, the keys that it cannot do without, and the values to try for each key. */
const TABLES = [
  ["", {}, { project: ["shop"], environment: ["prod"], require: [["KEY"]] }],
  ["[secrets]", {}, { KEY: [...REFERENCES, "keyring:shop/key", "dotenv:.env#KEY"] }],
  ["[run]", {}, { pass_env: [["CI"]] }],
  ["[network]", {}, { allow: HOSTS, deny: HOSTS, forward: [[6379]], publish: [[3000]] }],
  ["[files]", {}, { write: PATHS, read: PATHS, hide: [["**/*.pem"]] }],
  ["[mcp]", {}, { unbound: ["inject", "withhold"], environments: [["prod"]] }],
  ["[deploy.fly]", { target: "fly", secrets: ["KEY"], app: "shop" }, { ...DEPLOY, app: ["shop"] }],
  ["[deploy.hook]", { target: "hook", secrets: ["KEY"], command: ["true"] }, { ...DEPLOY, command: [["true"]] }],
  ...["docker", "podman"].map((target) => [
    `[deploy.${target}]`,
    { target, secrets: ["KEY"], image: "shop:1" },
    { ...CONTAINER, persist: [true] },
  ]),
];

export async function observeManifest(root: string): Promise<Facts> {
  const [facts, user] = [new Facts(), userOf(root)];
  await user.ok(["init"]);
  // A listing reads the file, and needs neither trust nor a key.
  const isTaken = async (header, entries) => {
    const cwd = scratch();
    const lines = Object.entries(entries).map(([key, value]) => `${key} = ${JSON.stringify(value)}`);
    writeFileSync(join(cwd, "unseen.toml"), [header, ...lines, ""].join("\n"));
    return (await user.json(["list", "--project", "shop", "--env", "dev"], { cwd })).error?.code !== "ERR_MANIFEST";
  };
  if (await isTaken("", { no_such_key: 1 })) throw new Error("unseen list no longer checks unseen.toml");
  const trials = TABLES.flatMap(([header, base, keys]) =>
    Object.entries(keys).flatMap(([key, values]) => values.map((value) => ({ header, base, key, value }))),
  );
  await inTurns(trials, async ({ header, base, key, value }) => {
    if (await isTaken(header, { ...base, [key]: value })) facts.add(header || "(top)", key, JSON.stringify(value));
  });
  return facts;
}
