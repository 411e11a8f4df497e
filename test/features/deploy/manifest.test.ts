import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parseManifest } from "../../../src/project/manifest/file.ts";
import { ROOT } from "../../support/scratch.ts";

const SECRETS = 'secrets = ["A"]';

test.each([
  ['[deploy]\ntarget = "fly"', "line 2: a deploy needs a name"],
  [`[deploy.live]\n${SECRETS}`, "line 1: [deploy.live] has no target"],
  ['[deploy.live]\ntarget = "heroku"', 'line 2: deploy.live.target must be "fly", "docker", "podman" or "hook"'],
  ['[deploy.live]\ntarget = "fly"\napp = "shop"', "has no secrets"],
  [`[deploy.live]\ntarget = "fly"\n${SECRETS}`, "has no app"],
  [`[deploy.live]\ntarget = "fly"\n${SECRETS}\napp = "--help"`, "line 4: deploy.live.app: it is not a valid app name"],
  [`[deploy.live]\ntarget = "fly"\n${SECRETS}\nimage = "x"`, "line 4: unknown key image in [deploy.live]"],
  [`[deploy.live]\ntarget = "hook"\n${SECRETS}\ncommand = []`, "line 4: deploy.live.command must be an array that"],
  [`[deploy.live]\ntarget = "hook"\n${SECRETS}\ncommand = ["a\\u001b[2K"]`, "control character"],
  ['[deploy.live]\ntarget = "hook"\nsecrets = ["A=1"]', "no command takes a value"],
  [`[deploy.live]\ntarget = "docker"\n${SECRETS}\nimage = "-v"`, "not a valid image name"],
  [`[deploy.live]\ntarget = "docker"\n${SECRETS}\nimage = "x"\noptions = ["--name=y"]`, "line 5: item 1"],
  [`[deploy.live]\ntarget = "docker"\n${SECRETS}\nimage = "x"\npersist = "false"`, "true or false"],
])("%j is refused with its place and its cause", (text, message) => {
  expect(() => parseManifest(text, "unseen.toml")).toThrow(message);
});

test("every deploy in the manual is accepted, and they cover each kind of target", () => {
  const blocks = [...readFileSync(join(ROOT, "docs/deploy.md"), "utf8").matchAll(/```toml\n(.*?)```/gs)];
  const deploys = blocks.flatMap(([, text]) => [...parseManifest(text, "deploy.md").deploys.values()]);
  expect(deploys.map(({ target }) => target)).toEqual(["fly", "podman", "hook"]);
});
