import { expect, test } from "bun:test";
import { execFileSync } from "node:child_process";
import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { Redactor } from "../../../src/base/redact/redactor.ts";
import { DaemonClient } from "../../../src/features/lasting/client.ts";
import { copyFiles } from "../../../src/features/lasting/copy-files.ts";
import { execCaptured } from "../../../src/features/lasting/exec.ts";
import { Folder } from "../../../src/features/lasting/folders.ts";
import { snapshotSandbox } from "../../../src/features/lasting/snapshots.ts";
import { pidOf, stateOf } from "../../os/support.ts";
import { finish, UNSEEN } from "../../support/cli.ts";
import { canary, ROOT, scratch, tool, until } from "../../support/scratch.ts";
import { buildImage, IMAGE } from "../../wall/image.ts";
import { endless, filesHolding, Owner } from "./support.ts";

const snapshotsOf = (user) => readdirSync(join(user.vault, "snapshots"));

test.each(["bwrap", "container", "none"])(
  "with %s a restore has the files, its own values and new placeholders, and the source is rehydrated",
  async (backend) => {
    const [first, second] = [canary(), canary()];
    await using user = await Owner.withVault(
      { FILE: first, BOUND: canary() },
      backend === "container" ? buildImage() : {},
    );
    const wall = ["--backend", backend, ...(backend === "container" ? ["--image", IMAGE] : [])];
    await user.sandbox("create", "box", ...wall, "--secret-file", "FILE", "--bind", "BOUND:api.example.test");
    const show = 'cat ~/note "$UNSEEN_SECRETS_DIR/FILE"; echo " $BOUND"';
    const before = await user.inside("box", `echo kept > ~/note; ${show}`);
    expect(before).toStartWith(`kept\n${first} `);

    await user.sandbox("snapshot", "box", "clean");
    const { manifest } = JSON.parse(readFileSync(join(user.vault, "snapshots/clean/manifest.json"), "utf8"));
    expect(manifest.purge).toMatchObject({ source_state: "running", files: ["FILE"], searched_for: ["FILE"] });
    expect(await user.inside("box", show)).toBe(before);
    expect(filesHolding(join(user.vault, "snapshots"), first)).toEqual([]);

    await user.ok(["set", "FILE"], { input: second });
    await user.sandbox("rm", "box");
    const restored = await user.json(["sandbox", "restore", "clean"]);
    expect(restored).toMatchObject({ name: "box", backend, network: backend === "none" ? "unconfined" : "brokered" });
    const after = await user.inside("box", show);
    expect(after).toStartWith(`kept\n${second} `);
    expect(after.split(" ")[1]).not.toBe(before.split(" ")[1]);
  },
);

test("a delivered value in any form, in a file, a name or a link, refuses the snapshot and names the place", async () => {
  const secrets = { FILE: canary(), VARIABLE: canary(), LATER: canary() };
  await using user = await Owner.withVault(secrets);
  await user.sandbox(
    "create",
    "box",
    "--secret-file",
    "FILE",
    "--secret-env",
    "VARIABLE",
    "--secret-on-demand",
    "LATER",
  );
  const session = await user.session();
  const inside = async (script) => {
    const argv = ["sh", "-ec", `cd; ${script}`];
    expect((await execCaptured(session, "box", { argv, timeoutMs: 50_000, maxBytes: 999 })).status).toBe(0);
  };
  await user.ok(["set", "LATER"], { input: canary() });
  const fetch = `printf 'GET LATER\\n' | curl -s --max-time 1 --unix-socket $UNSEEN_SOCK telnet://localhost > x || true`;
  const cases = [
    ["mkdir -p x/y; cp /run/secrets/FILE x/y/z", "~/x/y/z holds the value of FILE"],
    ['printf "user:%s" $VARIABLE | base64 > x', "~/x holds the value of VARIABLE"],
    ["head -c 1048570 /dev/urandom > x; cat /run/secrets/FILE >> x", "~/x holds the value of FILE"],
    ["mkdir x; touch x/a-$VARIABLE", "the name of ~/x/a-[REDACTED:VARIABLE] holds"],
    ["ln -s /$VARIABLE x", "the target of the link ~/x holds"],
    [fetch, "~/x holds the value of LATER"],
    ["rm /run/secrets/FILE; mkdir /run/secrets/FILE", "/run/secrets/FILE could not be overwritten and removed"],
  ];
  for (const [plant, message] of cases) {
    await inside(plant);
    expect((await snapshotSandbox(session, "box").catch((error) => error)).message).toStartWith(message);
    await inside("test -f /run/secrets/FILE -a -s /run/secrets/FILE; rm -rf x");
  }
  expect(snapshotsOf(user)).toEqual([]);
  await snapshotSandbox(session, "box");
  expect((await user.audit("sandbox.snapshot")).map(({ outcome }) => outcome)).toEqual([
    ...cases.map(() => "denied"),
    "ok",
  ]);
});

test("a copy of a value that has since been rotated is still found, running or stopped, and by a fork", async () => {
  const old = canary();
  await using user = await Owner.withVault();
  const create = ["sandbox", "create", "box", "--secret-env", "TOKEN=env:SOURCE"];
  await user.ok(create, { env: { SOURCE: old } });
  await user.inside("box", "echo $TOKEN > ~/copy");
  await user.sandbox("stop", "box");
  expect((await user.failure("snapshot", "box")).message).toStartWith("~/copy holds the value of TOKEN");
  user.env.SOURCE = canary();
  await user.sandbox("start", "box");
  expect((await user.failure("fork", "box", "copy")).code).toBe("ERR_SNAPSHOT_SECRET");
  expect(readdirSync(join(user.vault, "sandboxes"))).toEqual(["box"]);
  expect((await user.sandbox("exec", "box", "cat", "/run/home/copy")).stdout).toBe("[REDACTED:TOKEN]\n");
});

test("while it is captured the guest is paused and its secret file wiped, until the caller goes", async () => {
  const value = canary();
  await using user = await Owner.withVault({ FILE: value });
  await user.sandbox("create", "box", "--secret-file", "FILE");
  const script = endless("exec 7< /run/secrets/FILE; touch /tmp/open");
  await user.sandbox("exec", "box", "-d", "sh", "-c", script);
  await user.inside("box", "until test -e /tmp/open; do sleep 0.02; done");
  const pid = await pidOf(script);
  expect(readFileSync(`/proc/${pid}/fd/7`, "utf8")).toBe(value);
  {
    using client = await DaemonClient.enter(
      new Folder(user.vault, "sandbox", "box"),
      (await user.session()).vault.identity.records,
    );
    await client.call("hold", {});
    expect(stateOf(pid)).toBe("T");
    expect(readFileSync(`/proc/${pid}/fd/7`, "utf8")).toBe("\0".repeat(value.length));
    expect(readdirSync(`/proc/${pid}/root/run/secrets`)).toEqual([]);
  }
  expect(await user.inside("box", "cat /run/secrets/FILE")).toBe(value);
  await until(() => stateOf(pid) !== "T");
});

test("links are copied as links and never followed, and odd files neither hang nor get lost", async () => {
  const outside = canary();
  await using user = await Owner.withVault();
  writeFileSync(join(user.home, "private"), outside);
  await user.sandbox("create", "box");
  const plant = `ln -s ${user.home}/private file; ln -s ${user.home} folder; ln -sf ${user.home}/planted .profile
    mkfifo pipe; truncate -s 50M sparse; echo end >> sparse; printf x > "$(printf 'odd\\377\\nname')"
    mkdir -p closed/empty; printf '#!/bin/sh' > closed/tool; chmod 755 closed/tool; touch -d 2001-02-03 closed/tool; chmod 500 closed`;
  const list =
    "cd; find . ! -type p ! -type d -printf '%p %y %m %s %TY %l\\n' -o -type d -printf '%p %m\\n' | sort | od -c; cksum sparse";
  const before = await user.inside("box", `cd; ${plant}; ${list}`);
  expect((await user.sandbox("fork", "box", "copy")).stderr).toContain("pipes are not captured");
  expect(await user.inside("copy", list)).toBe(before);
  expect(await user.inside("copy", "du -k ~/sparse | cut -f1").then(Number)).toBeLessThan(5000);
  expect(execFileSync("find", [user.pathOf("copy"), "-name", "private"]).toString()).toBe("");
  expect(readdirSync(user.home).sort()).toEqual([".config", "private"]);
});

test("a folder that turns into a link during the copy does not lead outside", async () => {
  const [from, outside, to] = [scratch(), scratch(), scratch()];
  mkdirSync(join(from, "folder"));
  for (const name of ["a", "b"]) {
    writeFileSync(join(from, "folder", name), "inside");
    writeFileSync(join(outside, name), "outside");
  }
  // Each name is searched just before its file is opened, which is the worst moment for the swap.
  const swapping = new Redactor([]);
  swapping.find = (name) => {
    if (!String(name).startsWith("~/folder/") || existsSync(join(from, "moved"))) return undefined;
    renameSync(join(from, "folder"), join(from, "moved"));
    symlinkSync(outside, join(from, "folder"));
  };
  await copyFiles(from, to, swapping);
  const read = (root) => ["a", "b"].map((name) => readFileSync(join(root, "folder", name), "utf8"));
  expect([read(from), read(to)]).toEqual([
    ["outside", "outside"],
    ["inside", "inside"],
  ]);
});

test("a restore replaces a sandbox's files only when told to, and snapshots are listed and removed", async () => {
  await using user = await Owner.withVault();
  await user.sandbox("create", "box");
  await user.inside("box", "echo one > ~/note");
  const { name } = await user.json(["sandbox", "snapshot", "box"]);
  expect((await user.failure("snapshot", "box", name)).code).toBe("ERR_SNAPSHOT_EXISTS");
  await user.inside("box", "echo two > ~/note; touch ~/later");
  expect((await user.failure("restore", "box")).code).toBe("ERR_SANDBOX_EXISTS");
  expect(await user.inside("box", "cat ~/note")).toBe("two\n");
  await user.sandbox("restore", "box", "--replace");
  expect(await user.inside("box", "cat ~/note; ls ~")).toBe("one\nnote\n");
  expect(await user.json(["sandbox", "list", "--snapshots"])).toMatchObject([{ name, sandbox: "box" }]);
  await user.sandbox("rm", "--snapshot", name);
  expect(snapshotsOf(user)).toEqual([]);
});

test("on a full disk a snapshot, a fork and a restore fail, and nothing is lost or left", async () => {
  await using user = await Owner.withVault({ FILE: canary() });
  const disk = scratch();
  cpSync(join(user.vault, "unseen.db"), join(user.base, "unseen.db"));
  const script = `cp ../unseen.db "$UNSEEN_HOME"; trap '"$0" sandbox stop box >/dev/null' EXIT
    { "$0" sandbox create box --secret-file FILE; "$0" sandbox exec box -- sh -c 'yes | head -c 3000000 > ~/big'
      "$0" sandbox snapshot box first; "$0" sandbox exec box touch /run/home/later; } >/dev/null
    for verb in "snapshot box" "fork box copy" "restore first --replace"; do "$0" sandbox $verb || echo failed; done
    "$0" sandbox exec box -- sh -c 'cat ~/big ~/later /run/secrets/FILE | wc -c'
    ls -A "$UNSEEN_HOME/sandboxes"; ls -A "$UNSEEN_HOME/snapshots"`;
  const walled = [tool("bwrap"), "--dev-bind", "/", "/", "--size", `${2 ** 23}`, "--tmpfs", disk];
  const options = { cwd: user.folder, env: { ...user.env, UNSEEN_HOME: disk }, stderr: "pipe", detached: true };
  const { stdout, stderr } = await finish(Bun.spawn([...walled, "sh", "-ec", script, UNSEEN], options));
  expect(stderr).toBe("error: cannot copy ~/big: the disk is full\n".repeat(3));
  expect(stdout).toBe("failed\nfailed\nfailed\n3000039\nbox\nfirst\n");
});

/** Each folder in fixtures/ is as a release wrote it, for the vault of the same name. They are never made again. */
test.each(readdirSync(join(import.meta.dir, "fixtures")))("the sandbox and snapshot of %s still work", async (name) => {
  await using user = new Owner();
  const vault = join(ROOT, "test/vault/fixtures", name);
  cpSync(join(import.meta.dir, "fixtures", name), user.vault, { recursive: true });
  cpSync(join(vault, "unseen.db"), join(user.vault, "unseen.db"));
  cpSync(join(vault, "unseen.toml"), join(user.folder, "unseen.toml"));
  const script = `trap '"$0" sandbox stop box; "$0" sandbox stop copy' EXIT
    "$0" sandbox snapshot box 2>&1 || true
    "$0" sandbox start box; "$0" sandbox exec box --no-redact -- sh -c 'echo $OWN'
    "$0" sandbox restore clean copy; "$0" sandbox exec copy cat /run/home/note`;
  // The manifests name /tmp/shop as the project.
  const mounts = ["--tmpfs", "/tmp", "--bind", user.base, user.base, "--bind", user.folder, "/tmp/shop"];
  const walled = [tool("bwrap"), "--dev-bind", "/", "/", ...mounts, "--ro-bind", ROOT, ROOT];
  const options = {
    cwd: "/",
    env: { ...user.env, UNSEEN_PASSWORD: "fixture password" },
    stderr: "pipe",
    detached: true,
  };
  const { stdout } = await finish(Bun.spawn([...walled, "sh", "-ec", script, UNSEEN], options));
  expect(stdout).toMatch(/~\/leak holds the value of API_KEY.*\nan own value\nRestored copy .*\nkept\n/s);
});
