import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { execFileSync } from "node:child_process";
import { existsSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { finish } from "../../support/cli.ts";
import { canary, scratch, tool, until } from "../../support/scratch.ts";
import { buildImage, IMAGE } from "../../wall/image.ts";
import { declare, deployer, store, variablesIn } from "./support.ts";

const OPTIONS = ["--network=none", "--user=1000:1000", "--stop-signal=KILL"];
const APP = ["/bin/sh", "-c", "echo started; exec /bin/sleep 600"];
const env = { PATH: process.env.PATH };
let service = null;

const output = async (argv) => (await finish(Bun.spawn(argv, { env, stderr: "pipe" }))).stdout;
const podman = async (...args) => execFileSync(tool("podman"), args, { env, encoding: "utf8", stdio: "pipe" });
/** The engine's whole store and its run-time state. */
const onDisk = async (value) =>
  (await output(["grep", "-rlF", "-D", "skip", value, dirname(env.CONTAINERS_CONF)])) !== "";

/** The environment of the container's command, once it has started so many times. */
async function appEnvironment(name, starts = 1) {
  await until(async () => (await podman("logs", name)).split("started").length > starts, "the command to start");
  const pid = (await podman("inspect", "--format={{.State.Pid}}", name)).trim();
  return variablesIn(await until(() => Bun.file(`/proc/${pid}/environ`).text()));
}

async function engineUser(values, keys) {
  const user = await deployer(values, { image: IMAGE, options: OPTIONS, command: APP, ...keys });
  Object.assign(user.env, env);
  return user;
}

// Docker's real client talks to Podman's implementation of the Docker API.
beforeAll(async () => {
  const socket = join(scratch(), "engine.sock");
  Object.assign(env, buildImage(), { DOCKER_HOST: `unix://${socket}` });
  // A missing image must not make the engine dial a registry.
  env.CONTAINERS_REGISTRIES_CONF = join(scratch(), "registries.conf");
  writeFileSync(env.CONTAINERS_REGISTRIES_CONF, '[[registry]]\nlocation = "localhost"\nblocked = true\n');
  tool("docker");
  service = Bun.spawn([tool("podman"), "system", "service", "--time=0", env.DOCKER_HOST], { env, stderr: "ignore" });
  await until(() => existsSync(socket), "the engine's socket");
}, 120_000);

afterAll(async () => {
  await podman("rm", "--all", "--force", "--time=0");
  service.kill();
  await service.exited;
}, 60_000);

describe.each(["podman", "docker"])("%s", (target) => {
  test("the command gets exact values that are neither on the engine's disk nor in inspect", async () => {
    const [first, second, container] = [canary(), canary(), `${target}-memory`];
    const awkward = 'it\'s "$(touch x)" `y` \\n %s é\r\n\n';
    const values = { API_KEY: first, AWKWARD: awkward, DOCKER_HOST: "unix:///nowhere", PATH: "/nowhere" };
    const user = await engineUser(values, { target, container });
    await user.ok(["deploy", "doctor"]);
    expect((await user.json(["deploy", "push"])).error.hint).toBe("run unseen deploy apply live");
    await user.ok(["deploy", "apply"]);
    expect(await appEnvironment(container)).toMatchObject({ ...values, UNSEEN_SECRETS_DIR: "/dev/secrets" });
    expect(await podman("inspect", container)).not.toContain(first);
    expect(await onDisk(first)).toBe(false);

    // A push changes the files and leaves the process be.
    await store(user, { API_KEY: second });
    await user.ok(["deploy", "push"]);
    expect(await podman("exec", container, "cat", "/dev/secrets/API_KEY")).toBe(second);
    expect((await appEnvironment(container)).API_KEY).toBe(first);

    // As after a reboot.
    await podman("stop", container);
    await user.ok(["deploy", "push"]);
    expect((await appEnvironment(container, 2)).API_KEY).toBe(second);
    expect(await onDisk(second)).toBe(false);
  }, 180_000);

  test("with persist the engine keeps the values, and apply replaces the container", async () => {
    const [first, second, container] = [canary(), `"${canary()}" # x`, `${target}-persist`];
    const user = await engineUser({ API_KEY: first }, { target, container, persist: true });
    expect((await user.ok(["deploy", "apply"])).stderr).toContain("keeps the values on its disk");
    expect(await podman("inspect", container)).toContain(first);
    expect(await onDisk(first)).toBe(true);
    expect((await user.run(["deploy", "push"])).status).toBe(2);
    await store(user, { API_KEY: second });
    await user.ok(["deploy", "apply"]);
    expect((await appEnvironment(container)).API_KEY).toBe(second);
    await store(user, { API_KEY: "two\nlines" });
    expect((await user.json(["deploy", "apply"])).error.message).toContain("API_KEY (holds a line break)");
    expect(await podman("ps", "--all", "--format={{.Names}}", `--filter=name=${container}`)).toBe(`${container}\n`);
  }, 180_000);
});

test("the image's own entry point runs, and a failed apply or a stranger's name removes nothing", async () => {
  const [value, image] = [canary(), "localhost/shop"];
  await podman("create", "--name=stranger", IMAGE, "true");
  const changes = ['--change=ENTRYPOINT ["/bin/sh","-c"]', `--change=CMD ${JSON.stringify([APP[2]])}`];
  await podman("commit", "--quiet", ...changes, "stranger", image);
  const user = await engineUser({ API_KEY: value }, { target: "podman", image, command: [] });
  await user.ok(["deploy", "apply"]);
  expect((await appEnvironment("shop-live")).API_KEY).toBe(value);

  const running = await podman("ps", "--all", "--format={{.ID}} {{.Names}} {{.StartedAt}}");
  const common = { target: "podman", image, environment: "prod", secrets: ["API_KEY"] };
  const faults = {
    live: [{ options: ["--no-such-option"] }, "--no-such-option"],
    taken: [{ container: "stranger" }, "this deploy did not make it"],
    missing: [{ image: "localhost/missing" }, "could not pull localhost/missing"],
    bare: [{ image: "localhost/bare" }, "could not run sh"],
  };
  await podman("commit", "--quiet", "--pause=false", "--change=ENV PATH=/empty", "shop-live", "localhost/bare");
  expect(await onDisk(value)).toBe(false);
  await declare(
    user,
    Object.fromEntries(Object.entries(faults).map(([name, [keys]]) => [name, { ...common, ...keys }])),
  );
  for (const [name, [, cause]] of Object.entries(faults))
    expect((await user.json(["deploy", "apply", name])).error.message).toContain(cause);
  expect(await podman("ps", "--all", "--format={{.ID}} {{.Names}} {{.StartedAt}}")).toBe(running);
}, 180_000);
