import { expect, test } from "bun:test";
import { SecretValue } from "../../src/base/crypto/secret-value.ts";
import { childEnvironment, MAX_VARIABLE_BYTES, userEnvironment } from "../../src/os/process/environment.ts";
import { canary } from "../support/scratch.ts";
import { capture } from "./support.ts";

const none = new Map();

function failure(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
  throw new Error("it did not fail");
}

test("a child gets the allowlist, then what is passed, then what is delivered", () => {
  const host = { PATH: "/bin", TZ: "UTC", CI: "host", EDITOR: "vi", AWS_SECRET_ACCESS_KEY: canary() };
  const env = childEnvironment(host, ["CI", "EDITOR", "UNSET", "constructor"], new Map([["CI", "delivered"]]));
  expect(Object.fromEntries(env)).toEqual({ PATH: "/bin", TZ: "UTC", CI: "delivered", EDITOR: "vi" });
});

test.each(["PASSWORD", "PASSWORD_FILE", "NEW_PASSWORD", "NEW_PASSWORD_FILE", "TOKEN", "SERVE_TOKEN", "STORE"])(
  "UNSEEN_%s never passes, even when asked for",
  (suffix) => {
    const name = `UNSEEN_${suffix}`;
    const env = childEnvironment({ [name]: "a", UNSEEN_OTHER: "b" }, [name, "UNSEEN_OTHER"], new Map([[name, "c"]]));
    expect([...env.keys()]).toEqual(["UNSEEN_OTHER"]);
  },
);

test("a bad name is refused without being repeated", () => {
  const value = canary();
  for (const name of ["", `A=${value}`, `A\0${value}`]) {
    for (const error of [
      failure(() => childEnvironment({}, [name], none)),
      failure(() => childEnvironment({}, [], new Map([[name, "x"]]))),
    ]) {
      expect(error.code).toBe("ERR_INVALID_NAME");
      expect(error.message + error.hint).not.toContain(value);
    }
  }
});

test("a value with NUL is refused, with a way out", () => {
  const error = failure(() => childEnvironment({}, [], new Map([["BLOB", SecretValue.copy("a\0b")]])));
  expect(error).toMatchObject({ code: "ERR_INVALID_VALUE", hint: expect.stringContaining("--secret-file BLOB") });
});

test("the largest variable that we accept is one that the system accepts", async () => {
  const largest = "x".repeat(MAX_VARIABLE_BYTES - "BIG=\0".length);
  expect((await capture("echo ${#BIG}", { env: { BIG: largest } })).stdout).toBe(`${largest.length}\n`);
  await expect(capture("true", { env: { BIG: `${largest}x` } })).rejects.toThrow(/BIG takes 131073 bytes.* 131072/);
});

test("the launcher's changes to the environment are undone", () => {
  const launched = { HOME: "/h", UNSEEN_ASIDE_NODE_OPTIONS: "--x", BUN_ENABLE_CRASH_REPORTING: "0" };
  expect(userEnvironment(launched)).toEqual({ HOME: "/h", NODE_OPTIONS: "--x" });
  const own = userEnvironment({ ...launched, UNSEEN_ASIDE_BUN_ENABLE_CRASH_REPORTING: "1" });
  expect(own.BUN_ENABLE_CRASH_REPORTING).toBe("1");
});
