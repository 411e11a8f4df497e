import { expect, test } from "bun:test";
import { User } from "../../support/cli.ts";
import { canary } from "../../support/scratch.ts";
import { startUpstream } from "../../support/upstream.ts";

async function userWithToken(...binding) {
  const user = await User.withVault({ API_KEY: canary() });
  await user.ok(["bind", "API_KEY", "api.example.test", ...binding]);
  const { token } = await user.json(["token", "create", "ci"]);
  return { user, env: { UNSEEN_PASSWORD: "", UNSEEN_TOKEN: token } };
}

test("under a token, a request that needs approval is refused at once, since nobody could answer", async () => {
  const { user, env } = await userWithToken("--ask");
  using api = await startUpstream();
  const { stdout } = await user.ok(["sandbox", ...api.flags, "--", "curl", "-s", api.url], { env });
  expect(stdout).toContain("a token started this sandbox");
  expect(api.requests).toEqual([]);
});

test("a server ends when its token is revoked", async () => {
  const { user, env } = await userWithToken();
  const server = user.spawn(["serve", "--port", "0"], { env: { ...env, UNSEEN_SERVE_TOKEN: canary() } });
  const reader = server.stdout.getReader();
  expect(Buffer.from((await reader.read()).value).toString()).toContain("Listening");
  await user.ok(["token", "revoke", "ci"]);
  expect(await server.exited).toBe(1);
  expect(await server.stderr.text()).toContain("revoked");
});
