/** The values that are kept with a sandbox and end with it. Each list is one file, encrypted for its owner alone. */
import { join } from "node:path";
import type { MacFields } from "../../base/crypto/hash.ts";
import { SecretValue } from "../../base/crypto/secret-value.ts";
import { UnseenError } from "../../base/errors.ts";
import type { RedactTarget } from "../../base/redact/redactor.ts";
import { readBounded, replaceFile } from "../../os/files.ts";
import type { Identity } from "../../vault/keys/identity.ts";
import type { Folder } from "./folders.ts";
import { damaged, type SandboxManifest } from "./manifest.ts";

/**
 * `own` holds the sandbox's own secrets. `handed-over` holds each real value that its guest has had, since a copy can
 * lie in its files long after a rotation: they are searched for and redacted, and never delivered from here.
 */
export type ListName = "own" | "handed-over";

export interface Sealer {
  readonly identity: Identity;
  readonly manifest: SandboxManifest;
}

const FORMAT = 1;
const MAX_LIST_BYTES = 32 * 1024 * 1024;
/** The length of the name in one byte, and of the value in four. */
const HEAD_BYTES = 5;

/** Wipes its values when it is disposed. */
export class SealedList extends Array<RedactTarget> implements Disposable {
  [Symbol.dispose](): void {
    for (const { value } of this) value[Symbol.dispose]();
  }
}

/** The file is written when the sandbox is made, so one that is missing was removed. */
export function readList(folder: Folder, list: ListName, { identity, manifest }: Sealer): SealedList {
  const file = fileOf(list);
  const frame = readBounded(join(folder.path, file), 2 * MAX_LIST_BYTES);
  using content = identity.unseal(fieldsOf(list, manifest), frame.expose());
  if (!content) throw damaged(folder, file);
  const targets = new SealedList();
  for (let rest = content.expose(); rest.length > 0; ) {
    const valueStart = HEAD_BYTES + rest.readUInt8(0);
    const end = valueStart + rest.readUInt32BE(1);
    const name = rest.toString("ascii", HEAD_BYTES, valueStart);
    targets.push({ name, value: SecretValue.copy(rest.subarray(valueStart, end)) });
    rest = rest.subarray(end);
  }
  return targets;
}

export function writeList(folder: string, list: ListName, targets: readonly RedactTarget[], sealer: Sealer): void {
  const parts = targets.flatMap(({ name, value }) => {
    const head = Buffer.alloc(HEAD_BYTES);
    head.writeUInt32BE(value.length, head.writeUInt8(name.length));
    return [head, Buffer.from(name), value.expose()];
  });
  using content = SecretValue.adopt(Buffer.concat(parts));
  if (content.length > MAX_LIST_BYTES) {
    const message = `sandbox ${sealer.manifest.name} cannot keep more than 32 MiB of ${list} secrets`;
    throw new UnseenError("ERR_TOO_LARGE", message, "make a new sandbox; a fork takes the files along");
  }
  replaceFile(join(folder, fileOf(list)), sealer.identity.seal(fieldsOf(list, sealer.manifest), content));
}

/** Adds the values that are new to `handed-over`. Only the daemon calls it, so there is one writer. */
export function noteHandOver(folder: Folder, targets: readonly RedactTarget[], sealer: Sealer): void {
  using known = readList(folder, "handed-over", sealer);
  const added = targets.filter((target) => !known.some(({ value }) => value.equals(target.value)));
  if (added.length > 0) writeList(folder.path, "handed-over", [...known, ...added], sealer);
}

function fileOf(list: ListName): string {
  return `${list}.sealed`;
}

function fieldsOf(list: ListName, { id }: SandboxManifest): MacFields {
  return [`sandbox ${list}`, FORMAT, id];
}
