import { expect, test } from "bun:test";
import fc from "fast-check";
import { RateLimiter } from "../../src/base/rate-limiter.ts";

const SEED = { seed: 14, numRuns: 300 };
const small = fc.integer({ min: 1, max: 6 });
const attempts = fc.array(fc.record({ after: fc.nat(8), kind: fc.constantFrom("a", "b"), undo: fc.boolean() }), {
  maxLength: 80,
  size: "max",
});

test("a window admits a use exactly when fewer than the most, in all and of its kind, were kept within it", () => {
  const rates = fc.record({ most: small, mostOfAKind: small, windowMs: fc.integer({ min: 1, max: 60 }) });
  const property = fc.property(rates, attempts, (rate, plan) => {
    let now = 0;
    const limiter = new RateLimiter(rate, () => now);
    const kept = [];
    for (const { after, kind, undo } of plan) {
      now += after;
      const recent = kept.filter(({ time }) => now - time < rate.windowMs);
      const ofItsKind = recent.filter((use) => use.kind === kind);
      const takeBack = limiter.take(kind);
      expect(takeBack !== undefined).toBe(recent.length < rate.most && ofItsKind.length < rate.mostOfAKind);
      if (takeBack && undo) takeBack();
      else if (takeBack) kept.push({ time: now, kind });
    }
  });
  fc.assert(property, SEED);
});

test("with spacing it admits exactly what a token bucket does", () => {
  const property = fc.property(small, fc.integer({ min: 1, max: 20 }), attempts, (most, spacingMs, plan) => {
    let now = 0;
    const limiter = new RateLimiter({ most, windowMs: spacingMs, spacingMs }, () => now);
    // A token is `spacingMs` of credit, which keeps the sums whole.
    let credit = most * spacingMs;
    for (const { after } of plan) {
      now += after;
      credit = Math.min(most * spacingMs, credit + after);
      const hasToken = credit >= spacingMs;
      expect(limiter.take() !== undefined).toBe(hasToken);
      if (hasToken) credit -= spacingMs;
    }
  });
  fc.assert(property, SEED);
});

test("taking a use back twice frees no other", () => {
  const limiter = new RateLimiter({ most: 1, windowMs: 1 }, () => 0);
  const takeBack = limiter.take();
  takeBack();
  expect(limiter.take()).toBeDefined();
  takeBack();
  expect(limiter.take()).toBeUndefined();
});
