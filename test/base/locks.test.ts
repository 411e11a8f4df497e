import { expect, test } from "bun:test";
import fc from "fast-check";
import { Mutex, Semaphore } from "../../src/base/locks.ts";

const jobs = fc.array(fc.record({ steps: fc.nat(5), fails: fc.boolean() }), { maxLength: 20 });

test("jobs start in order, fill every place and no more, and a failure reaches only its own caller", async () => {
  const property = fc.asyncProperty(fc.integer({ min: 1, max: 4 }), jobs, async (places, plan) => {
    const semaphore = new Semaphore(places);
    const started = [];
    let [running, most] = [0, 0];
    const results = plan.map(({ steps, fails }, index) =>
      semaphore.run(async () => {
        started.push(index);
        most = Math.max(most, ++running);
        for (let step = 0; step <= steps; step++) await null;
        running--;
        if (fails) throw index;
        return index;
      }),
    );
    expect(started).toEqual([]);
    expect(await Promise.allSettled(results)).toEqual(
      plan.map(({ fails }, at) => (fails ? { status: "rejected", reason: at } : { status: "fulfilled", value: at })),
    );
    expect(started).toEqual([...plan.keys()]);
    expect(most).toBe(Math.min(places, plan.length));
  });
  await fc.assert(property, { seed: 14 });
});

test("a place that is given up twice admits one waiter, and drained() waits for all before it", async () => {
  const mutex = new Mutex();
  const first = await mutex.acquire();
  const second = mutex.acquire();
  let isDrained = false;
  const drained = mutex.drained().then(() => (isDrained = true));
  first[Symbol.dispose]();
  first[Symbol.dispose]();
  await new Promise(setImmediate);
  expect(isDrained).toBe(false);
  (await second)[Symbol.dispose]();
  expect(await drained).toBe(true);
});
