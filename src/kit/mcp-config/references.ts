/** `${secret:KEY}` and `{{secret:KEY}}` mean the same. The second is for clients that would expand the first. */
export type ReferenceSpelling = "dollar" | "braces";

const REFERENCE = /\$\{secret:([A-Za-z_][\w.-]*)\}|\{\{secret:([A-Za-z_][\w.-]*)\}\}/g;

export function referenceTo(key: string, spelling: ReferenceSpelling): string {
  return spelling === "dollar" ? `\${secret:${key}}` : `{{secret:${key}}}`;
}

export function referencedKeys(texts: readonly string[]): string[] {
  const keys = texts.flatMap((text) => [...text.matchAll(REFERENCE)].map(([, dollar, braces]) => dollar ?? braces));
  return [...new Set(keys as string[])];
}

/** One pass, so a value that looks like a reference stays as it is. */
export function fillReferences(text: string, fill: (key: string, written: string) => string): string {
  return text.replace(REFERENCE, (written, dollar?: string, braces?: string) => fill(`${dollar ?? braces}`, written));
}
