import { expect, test } from "bun:test";
import fc from "fast-check";
import { ActivityTally, BARS } from "../../../src/http/dashboard/tally.ts";
import { inert } from "../../../web/kit/format.ts";

const [MINUTE, HOUR] = [60_000, 3_600_000];
const NOW = 1000 * HOUR + 30_000;

function refusal(id, host, { time = NOW, code = "host_not_allowed" } = {}) {
  return { id, time: new Date(time).toJSON(), outcome: "denied", keys: [], detail: { host, status: 403, code } };
}

test("each request in the span is counted once, in the bar of its minute, however often it is read", () => {
  const ages = fc.array(fc.integer({ min: 0, max: 2 * HOUR }));
  const property = fc.property(ages, (all) => {
    const tally = new ActivityTally(HOUR);
    const entries = all.map((age, index) => refusal(index + 1, "a.example", { time: NOW - age }));
    for (const entry of [...entries, ...entries]) tally.add(entry);
    const { bars, refused } = tally.summary(NOW);
    const within = (start) => all.filter((age) => NOW - age >= start && NOW - age < start + MINUTE).length;
    expect(bars.map((bar) => bar.refused)).toEqual(bars.map(({ start }) => within(start)));
    expect([bars.length, bars.at(-1).start]).toEqual([BARS, 1000 * HOUR]);
    expect(refused[0]?.requests ?? 0).toBe(bars.reduce((sum, bar) => sum + bar.refused, 0));
    expect(tally.summary(NOW + HOUR).refused).toEqual([]);
  });
  fc.assert(property, { seed: 1, numRuns: 50 });
});

test("of a flood of made-up hosts the latest hundred stay, and a denied host cannot be allowed", () => {
  const tally = new ActivityTally(HOUR);
  for (let id = 1; id <= 500; id++) tally.add(refusal(id, `h${id}.example`));
  tally.add(refusal(501, "denied.example", { code: "host_denied" }));
  const { refused } = tally.summary(NOW);
  expect(refused).toHaveLength(100);
  expect(refused.slice(0, 2)).toMatchObject([
    { host: "denied.example", allowable: false },
    { host: "h500.example", allowable: true },
  ]);
});

test("characters that hide or reorder text are spelled out, and letters of any script stay", () => {
  expect(inert("a\u202eb\u200b\n\x1b\u{e0041}\u3164")).toBe("a\\u{202e}b\\u{200b}\\u{a}\\u{1b}\\u{e0041}\\u{3164}");
  expect(inert("größe/名前/שלום")).toBe("größe/名前/שלום");
});
