import { expect, test } from "bun:test";
import { maySteerPrograms, steersPrograms } from "../../src/base/steering.ts";

const verdicts = (names) => names.split(" ").map((name) => [name, steersPrograms(name), maySteerPrograms(name)]);
const all = (names, ...verdict) => names.split(" ").map((name) => [name, ...verdict]);

test("a name that is known to steer is refused to the user's hook and to an agent alike", () => {
  const names = "PATH LD_PRELOAD BASH_ENV NODE_OPTIONS https_proxy DOCKER_HOST KUBECONFIG SSH_ASKPASS UNSEEN_TOKEN";
  expect(verdicts(names)).toEqual(all(names, true, true));
});

test("an app's setting that could steer is refused only to an agent", () => {
  const names =
    "NODE_ENV OPENAI_BASE_URL S3_ENDPOINT JAVA_OPTS GIT_SHA LD_SDK_KEY npm_config_registry PYTHONSTARTUP env";
  expect(verdicts(names)).toEqual(all(names, false, true));
});

test("a credential is refused to neither", () => {
  const names = "REDIS_URL STRIPE_KEY NODE_AUTH_TOKEN GIT_PASSWORD GITHUB_TOKEN PROXY_PASSWORD";
  expect(verdicts(names)).toEqual(all(names, false, false));
});
