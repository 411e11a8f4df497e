import { SecretValue } from "../../../src/base/crypto/secret-value.ts";
import { Redactor } from "../../../src/base/redact/redactor.ts";

export function redactorOf(values) {
  return new Redactor(Object.entries(values).map(([name, value]) => ({ name, value: SecretValue.copy(value) })));
}

export function latin1(bytes) {
  return Buffer.from(bytes).toString("latin1");
}

/** Streams the input in chunks of these sizes, over and over. Each chunk is overwritten once it has been pushed. */
export function streamed(redactor, input, sizes = [1], options = {}) {
  const stream = redactor.stream(options);
  const bytes = Buffer.from(input);
  let output = "";
  for (let at = 0, turn = 0; at < bytes.length; turn++) {
    const chunk = bytes.subarray(at, at + sizes[turn % sizes.length]);
    output += latin1(stream.push(chunk));
    chunk.fill("!");
    at += chunk.length;
  }
  return output + latin1(stream.end());
}
