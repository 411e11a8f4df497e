import { expect, test } from "bun:test";
import fc from "fast-check";
import { parseExtraBindings } from "../../src/launch/request.ts";
import { DEFAULT_MANIFEST } from "../../src/project/manifest/manifest.ts";
import { effectivePolicy } from "../../src/project/policy.ts";
import { httpBinding } from "../../src/protocols/http/binding.ts";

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

const surfaces = fc.constantFrom("run", "sandbox", "mcp", "valueless");

test("without a flag, a real secret is handed over only where the rules say so", () => {
  fc.assert(
    fc.property(specs, surfaces, fc.constantFrom("inject", "withhold"), (all, surface, unbound) => {
      const { plan } = effectivePolicy({ surface, manifest: { ...DEFAULT_MANIFEST, mcp: { unbound } } }, all);
      expect(plan.map(({ spec }) => spec)).toEqual(all);
      for (const { kind, spec } of plan.filter((delivery) => delivery.spec.kind === "secret")) {
        const { signOnly, agent, standIn, scope, bindings } = spec;
        const undecided = agent === "auto" && bindings.length === 0 && standIn !== "accepted";
        const injected = surface === "mcp" && unbound === "inject" && scope !== "client" && undecided;
        const chosen = surface !== "valueless" && (agent === "real" || agent === "file");
        expect(kind === "environment" || kind === "file").toBe((surface === "run" || chosen || injected) && !signOnly);
        if (kind === "placeholder") expect(bindings).toHaveLength(1);
        if (agent === "withhold" && surface !== "run") expect(kind).toBe("withheld");
      }
    }),
    { seed: 1 },
  );
});

test("flags add to the file's hosts and ports, --offline takes all away, and --read-only all writing", () => {
  const network = { allow: ["a.test"], deny: ["b.test"], forward: [1], publish: [2] };
  const terms = { surface: "sandbox", manifest: { ...DEFAULT_MANIFEST, network }, allow: ["c.test"], forward: [1, 3] };
  expect(effectivePolicy(terms, [])).toMatchObject({
    network: { allow: ["a.test", "c.test"], deny: ["b.test"], forward: [1, 3], publish: [2], offline: false },
    files: { write: ["."] },
  });
  expect(effectivePolicy({ ...terms, offline: true, readOnly: true }, [])).toMatchObject({
    network: { allow: [], forward: [], publish: [], offline: true },
    files: { write: [], read: ["."] },
  });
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
