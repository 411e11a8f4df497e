/** How `fly secrets import` reads its input, as its source describes. flyctl itself is not run by any test. */
export function readAsFly(input) {
  const all = input.split("\n").slice(0, -1);
  const overlong = all.findIndex((line) => Buffer.byteLength(line) >= 65536);
  const lines = (overlong < 0 ? all : all.slice(0, overlong)).map((line) => line.replace(/\r$/, ""));
  const secrets = {};
  while (lines.length > 0) {
    const [, key, rest] = /^([^=]*)= *(.*)$/s.exec(lines.shift()) ?? [];
    if (key === undefined) continue;
    const [before] = rest.split("#");
    const value = before !== rest && before.split('"').length % 2 === 1 ? before.replace(/ +$/, "") : rest;
    const whole = /^"""(.*)"""$/s.exec(value);
    if (whole || !value.startsWith('"""')) {
      secrets[key] = whole?.[1] ?? /^(["'])(.*)\1$/s.exec(value)?.[2] ?? value;
      continue;
    }
    const block = lines.splice(0, lines.findIndex((line) => line.endsWith('"""')) + 1);
    if (block.length > 0) secrets[key] = [value, ...block].join("\n").slice(3, -3);
  }
  return secrets;
}
