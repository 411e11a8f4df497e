import { describe, expect, test } from "bun:test";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { canary } from "../support/scratch.ts";
import { gone, pidOf } from "./support.ts";
import { folder, shell, start } from "./wrapper.ts";

/** Prints each signal that it gets. USR2 is the test's own "finish now", which queues behind all that came before. */
writeFileSync(
  join(folder, "count.js"),
  `for (const name of ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGUSR1"]) process.on(name, () => console.log(name));
  process.on("SIGUSR2", () => setTimeout(() => process.exit(42), 100));
  setInterval(() => {}, 1000);
  console.log("ready");`,
);
const COUNT = `exec ${process.execPath} count.js`;
const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGUSR1"];

describe.each(["RUN", "WALLED"])("%s", (wrapper) => {
  test.each([
    ["the wrapper alone", 1],
    ["the whole group", -1],
  ])("a signal to %s reaches the child exactly once", async (_, sign) => {
    const { child, output } = start(wrapper, COUNT);
    let expected = "ready\n";
    for (const signal of [...SIGNALS, "SIGINT"]) {
      await output.has(expected);
      // The child may answer before the wrapper has dealt with the signal before.
      await Bun.sleep(200);
      process.kill(sign * child.pid, signal);
      expected += `${signal}\n`;
    }
    await output.has(expected);
    child.kill("SIGUSR2");
    expect([await output.done, await child.exited]).toEqual([expected, 42]);
  });

  test("the wrapper waits for the child's clean-up and drains it", async () => {
    const { child, output } = start(wrapper, "trap 'sleep 0.3; seq 50000; exit 5' INT; echo ready; read line");
    await output.has("ready");
    process.kill(-child.pid, "SIGINT");
    expect(await output.done).toEndWith("\n50000\n");
    expect(await child.exited).toBe(5);
  });

  test("death by signal N is status 128+N", async () => {
    const { child, output } = start(wrapper, "echo ready; exec sleep 600");
    await output.has("ready");
    child.kill("SIGTERM");
    await child.exited;
    expect(child.exitCode).toBe(143);
  });

  test("killing the wrapper with -9 kills the child", async () => {
    const script = `echo ready; kill -STOP $$ # ${canary()}`;
    const { child, output } = start(wrapper, script);
    await output.has("ready");
    const pid = await pidOf(script);
    child.kill("SIGKILL");
    expect(await gone(pid)).toBe(true);
  });
});

test("a signal that nohup ignores stays ignored", async () => {
  const { child, output } = start("RUN", "echo ready; read line; echo survived", "trap '' HUP;");
  await output.has("ready");
  process.kill(-child.pid, "SIGHUP");
  child.stdin.end();
  expect([await output.done, await child.exited]).toEqual(["ready\nsurvived\n", 0]);
});

test("a signal gets through while our reader is stalled", async () => {
  const line = `mkfifo stalled; exec 5<>stalled; $RUN -- sh -c 'touch started; exec yes' >stalled &
    until [ -e started ]; do sleep 0.05; done; sleep 0.2; kill $!; wait $!`;
  expect((await shell(line)).status).toBe(143);
});
