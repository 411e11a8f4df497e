/** Keeps the head and the tail of a long text, within `limit` characters with the mark. Redact before cutting. */
export function cutMiddle(text: string, limit: number): string {
  if (text.length <= limit) return text;
  const mark = (count: number): string => `\n[… ${count} characters cut …]\n`;
  const half = Math.max(0, Math.floor((limit - mark(text.length).length) / 2));
  const head = text.slice(0, half).replace(/[\uD800-\uDBFF]$/, "");
  const tail = text.slice(text.length - half).replace(/^[\uDC00-\uDFFF]/, "");
  return head + mark(text.length - head.length - tail.length) + tail;
}

export function someNames(names: readonly string[]): string {
  const most = 12;
  return names.slice(0, most).join(", ") + (names.length > most ? ` and ${names.length - most} more` : "");
}
