import type { Finding } from "../../features/doctor/diagnose.ts";
import { inert, type Output } from "./output.ts";

const STYLES = { ok: "green", note: "dim", warning: "yellow", error: "red" } as const;

export function findingLines(out: Output, findings: readonly Finding[]): string[] {
  return findings.flatMap(({ name, status, message, hint }) => [
    `${out.paint(STYLES[status], status.padEnd(7))}  ${name.padEnd(9)}  ${inert(message)}`,
    ...(hint?.split("\n").map((line) => `${" ".repeat(20)}${out.paint("dim", inert(line))}`) ?? []),
  ]);
}
