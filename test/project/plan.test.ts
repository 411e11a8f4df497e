import { expect, test } from "bun:test";
import fc from "fast-check";
import { parseExtraBindings } from "../../src/launch/request.ts";
import { assignDeliveries } from "../../src/project/plan.ts";
import { httpBinding } from "../../src/protocols/binding.ts";

const specs = fc
  .array(
    fc.record({
      kind: fc.constantFrom("secret", "plain"),
      scope: fc.constantFrom("server", "shared", "client"),
      signOnly: fc.boolean(),
      agent: fc.constantFrom("auto", "stand-in", "real", "file", "withhold"),
      standIn: fc.constantFrom("none", "assigned", "accepted"),
      bindings: fc.constantFrom([], [httpBinding("api.example.test")]),
    }),
  )
  .map((all) => all.map((facts, index) => ({ ...facts, key: `KEY_${index}`, via: [], origin: { at: "vault" } })));

test("without a flag, a real secret is handed over only where the rules say so", () => {
  fc.assert(
    fc.property(specs, fc.constantFrom("all", "server", "none"), (all, unbound) => {
      const plan = assignDeliveries(all, [], { unbound });
      expect(plan.map(({ spec }) => spec)).toEqual(all);
      for (const { kind, spec } of plan.filter((delivery) => delivery.spec.kind === "secret")) {
        const { signOnly, agent, standIn, scope, bindings } = spec;
        const undecided = agent === "auto" && bindings.length === 0 && standIn !== "accepted";
        const injected = unbound === "server" && scope !== "client" && undecided;
        const real = unbound === "all" || agent === "real" || agent === "file" || injected;
        expect(kind === "environment" || kind === "file").toBe(real && !signOnly);
        if (kind === "placeholder") expect([agent, bindings.length]).toEqual(["auto", 1]);
        if (agent === "withhold" && unbound !== "all") expect(kind).toBe("withheld");
      }
    }),
    { seed: 1 },
  );
});

test.each([
  ["KEY:api.example.test", { host: "api.example.test", header: "authorization" }],
  ["KEY:api.example.test:8443", { host: "api.example.test:8443", header: "authorization" }],
  ["KEY:*.example.test:8443:X-Key", { host: "*.example.test:8443", header: "x-key", prefix: "" }],
  ["KEY:http://localhost", { host: "http://localhost" }],
  ["KEY:[::1]:8443", { host: "[::1]:8443" }],
])("--bind %s", (text, binding) => {
  expect(parseExtraBindings([text]).get("KEY")).toMatchObject([binding]);
});
