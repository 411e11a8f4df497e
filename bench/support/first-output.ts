/** Prints the milliseconds and megabytes that a new process pays to redact its first output. */
import { SecretValue } from "../../src/base/crypto/secret-value.ts";
import { Redactor } from "../../src/base/redact/redactor.ts";
import { noise, secrets } from "./samples.ts";

const large = () => noise("large", 1024 * 1024);

export const VALUES: Record<string, () => (string | Uint8Array)[]> = {
  "50 secrets": () => secrets(50),
  "500 secrets": () => secrets(500),
  "10,000 secrets": () => secrets(10_000),
  "One value, 1 MiB of text": () => [large().toString("base64", 0, 768 * 1024)],
  "One value, 1 MiB of lines": () => [large().toString("base64", 0, 750_000).replace(/.{64}/g, "$&\n")],
  "One value, 1 MiB of binary": () => [large()],
};

export function redactorOf(values: readonly (string | Uint8Array)[]): Redactor {
  return new Redactor(values.map((value, index) => ({ name: `KEY_${index}`, value: SecretValue.copy(value) })));
}

if (import.meta.main) {
  const values = VALUES[process.argv[2]]();
  const [memory, start] = [process.memoryUsage.rss(), performance.now()];
  redactorOf(values).stream().push(Buffer.alloc(4096, "ready on port 3000\n"));
  console.log(JSON.stringify([performance.now() - start, (process.memoryUsage.rss() - memory) / 1e6]));
}
