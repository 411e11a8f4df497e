import { expect, test } from "bun:test";
import { importFile, refusal, values, warnings } from "./support.ts";

const expand = { expand: true };
const lines = (count, line) => Array.from({ length: count }, (_, index) => line(index)).join("\n");

test.each([
  ["${USER}@$USER/", "ann@ann/"],
  ['"${USER} $LATER"', "ann z"],
  ["'${USER}'", "${USER}"],
  ["`$USER`", "$USER"],
  ["\\$USER", "$USER"],
  ['"\\${USER}"', "${USER}"],
  ['"\\\\$USER"', "\\ann"],
  ["${NONE:-x} ${EMPTY:-y} ${EMPTY-z}|${USER:-${NONE}}", "x y |ann"],
  ["${NONE:-${NONE:-$USER}}}", "ann}"],
  ["${OUT:-self}", "self"],
  ["${USER:?needed} ${EMPTY?needed}|${NONE:=x}", "ann |x"],
  ["${USER:+-u $USER}|${NONE:+x}|${EMPTY:+x}|${EMPTY+x}", "-u ann|||x"],
  ["${USER:-${NONE:?unused}}", "ann"],
  ["$$USER $2b$ $(id)", "$$USER $2b$ $(id)"],
  ["$RAW", "${USER}"],
])("%s expands to %s", (written, value) => {
  expect(values(`USER=ann\nEMPTY=\nRAW='\${USER}'\nOUT=${written}\nLATER=z`, expand).OUT).toBe(value);
});

test("a name means its nearest assignment above", () => {
  expect(values("A=1\nB=$A\nA=${A}2\nC=$A", expand)).toEqual({ A: "12", B: "1", C: "12" });
});

test("JSON strings expand too", () => {
  expect(values('{"PORT": 80, "URL": "h:${PORT}"}', expand).URL).toBe("h:80");
});

test("the environment is never read", () => {
  expect(process.env.PATH).toBeTruthy();
  expect(values("A=$PATH\nB=${PATH}", expand)).toEqual({ A: "$PATH", B: "${PATH}" });
  expect(warnings("A=${PATH}", expand)).toEqual([expect.stringContaining("A refers to a name that the file does not")]);
});

test("the values that still hold a reference are listed, and passwords with a $ are not", () => {
  const file = [
    "user=ann\nKNOWN=$user\nBRACED=${user:+x}\nOUTSIDE=$HOME/x\nTHROUGH=${OUTSIDE}/y\nDEFAULTED=${NONE:-x}",
    "HASH=$2b$10$abc\nDOUBLED=pa$$user\nQUOTED='${user}'\nESCAPED=\\${user}\nREPLACED=${NONE}\nREPLACED=x",
  ].join("\n");
  expect(importFile(file).unfilled).toEqual(["KNOWN", "BRACED", "OUTSIDE", "THROUGH", "DEFAULTED"]);
  expect(importFile(file, expand).unfilled).toEqual(["OUTSIDE", "THROUGH"]);
});

test.each([
  ["a cycle", "A=$B\nB=$C\nC=$A", "refers to itself"],
  ["an open brace", "A=${B:-x", "no closing }"],
  ["another operator", "B=1\nA=${B%x}", "neither"],
  ["a required name that is missing", "A=${B:?x}", "A requires a name"],
  ["a required name that is empty", "B=\nA=${B:?x}", "A requires a name"],
  ["doubling", `V0=xx\n${lines(60, (index) => `V${index + 1}=$V${index}$V${index}`)}`, "size limit of a value"],
  ["many copies", `BIG=${"x".repeat(1_000_000)}\n${lines(1000, (index) => `V${index}=$BIG`)}`, "past its size limit"],
  ["deep defaults", `A=${"${B:-".repeat(100_000)}`, "100 deep"],
  ["a long chain downwards", lines(10_000, (index) => `V${index}=$V${index + 1}`), "100 deep"],
])("%s is refused", (_name, file, cause) => {
  expect(refusal(() => importFile(file, expand))).toContain(cause);
});

test("a long chain upwards, and doubling of nothing, both finish", () => {
  expect(values(`V0=x\n${lines(10_000, (index) => `V${index + 1}=$V${index}`)}`, expand).V10000).toBe("x");
  expect(values(`V0=\n${lines(200, (index) => `V${index + 1}=$V${index}$V${index}`)}`, expand).V200).toBe("");
});
