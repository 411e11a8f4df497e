/** What the host puts into a wall that stands already. */
import { beforeAll, expect, test } from "bun:test";
import { buildImage, IMAGE } from "./image.ts";
import { outside, read, repositoryUser, wallFor } from "./support.ts";

let engineEnv = {};
beforeAll(() => {
  engineEnv = buildImage();
}, 120_000);

function start(backend) {
  const user = repositoryUser();
  Object.assign(user.env, engineEnv);
  return { user, spec: { backend, image: backend === "container" ? IMAGE : undefined } };
}

test.each(["bwrap", "container", "none"])("%s runs a program by the name of each link to it", async (backend) => {
  const { user, spec } = start(backend);
  await using wall = await wallFor(user, spec);
  const script = Buffer.from('#!/bin/sh\necho "$0"\n');
  const folder = await wall.writeLinks("shims", await wall.writeFile("program", "shim", script), ["one", "two"]);
  expect(await wall.ok(`PATH=${folder}; one; two`)).toBe(`${folder}/one\n${folder}/two\n`);
  expect((await wall.sh(await wall.writeFile("public", "text", script))).status).toBe(126);
  await expect(wall.writeLinks("shims", "/bin/sh", ["../x"])).rejects.toThrow("cannot be the name of a file");
});

test.each(["bwrap", "container"])("%s fills the dotenv files that it was told of, and no other", async (backend) => {
  const { user, spec } = start(backend);
  const [named, other, plain] = [".env", "api/.env", "notes"].map((name) => user.write(name, "A=real\n"));
  await using wall = await wallFor(user, { ...spec, dotenvFiles: [named, plain] });
  for (const path of [named, other, plain]) await wall.fillDotenv(path, "PORT=3000\n");
  expect(await wall.ok("cat .env api/.env notes; git status --porcelain")).toBe("PORT=3000\nA=real\n?? notes\n");
  expect(read(named)).toBe("A=real\n");
});

test("filling a tracked dotenv file never makes git see a change", async () => {
  const user = repositoryUser();
  const path = user.write(".env", "PORT=3000\n");
  outside(user, "git add .env; git commit -qm settings; echo A=real >> .env");
  await using wall = await wallFor(user, { dotenvFiles: [path] });
  for (const text of ["B=1\n", "MUCH_LONGER=1\n"]) {
    await wall.fillDotenv(path, text);
    expect(await wall.ok("grep . .env; git status --porcelain")).toBe("B=1\n");
  }
});
