import { inert, type Output } from "./output.ts";

export interface Finding {
  readonly name: string;
  readonly status: "ok" | "note" | "warning" | "error";
  readonly message: string;
  readonly hint?: string;
}

const STYLES = { ok: "green", note: "dim", warning: "yellow", error: "red" } as const;

export function findingLines(out: Output, findings: readonly Finding[]): string[] {
  return findings.flatMap(({ name, status, message, hint }) => [
    `${out.paint(STYLES[status], status.padEnd(7))}  ${name.padEnd(9)}  ${inert(message)}`,
    ...(hint?.split("\n").map((line) => `${" ".repeat(20)}${out.paint("dim", inert(line))}`) ?? []),
  ]);
}
