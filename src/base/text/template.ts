export type TemplateKind = "var" | "secret";

const SLOT = /\{\{(var|secret):(\w[\w.-]{0,254})\}\}/g;

/**
 * Fills `{{var:KEY}}` and `{{secret:KEY}}` in one pass, so that what a value holds is never taken for a template.
 * A slot for which `lookup` gives undefined stays as written.
 */
export function renderTemplate(text: string, lookup: (kind: TemplateKind, key: string) => string | undefined): string {
  return text.replace(SLOT, (slot, kind: TemplateKind, key: string) => lookup(kind, key) ?? slot);
}
