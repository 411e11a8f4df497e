/**
 * An engine writes a container's environment to its disk and shows it in `inspect`. So the container starts without
 * values, in a shell that waits; they come later, on the stdin of an `exec`, into memory that only it has mounted.
 */
import { type ExportEntry, formatExport, shellWord } from "../../vault/formats/export-file.ts";

/** Below /dev, which is new at each start. Elsewhere, runc gives a restarted tmpfs the mode of its mount point. */
export const SECRETS_FOLDER = "/dev/secrets";
/** No secret's name starts with a dot. */
const EXPORTS = ".environment";

/** The container's first process. Its arguments are the deploy's name, and then the command that it becomes. */
export const WAIT_THEN_START = [
  "trap 'exit 143' TERM INT",
  `[ -e ${SECRETS_FOLDER}/${EXPORTS} ] || echo "unseen: waiting for secrets; after a restart, run: unseen deploy push $0" >&2`,
  `until [ -e ${SECRETS_FOLDER}/${EXPORTS} ]; do sleep 0.2 2>/dev/null || sleep 1; done`,
  `. ${SECRETS_FOLDER}/${EXPORTS}`,
  'exec "$@"',
].join("; ");

/** Fails in an image that lacks what the scripts need. A printf that is not built in would put values on argv. */
export const CHECK_IMAGE = 'command -v sleep && command -v mv && PATH=/nonexistent && printf ""';

/** The stdin of a shell in the container. It is one compound command, so none of it runs if it is cut short. */
export function handOverScript(entries: readonly ExportEntry[]): Uint8Array {
  const exports = formatExport("shell", entries);
  const files = [...entries, { key: EXPORTS, value: exports }];
  const writes = files.map(({ key, value }) => `printf %s ${shellWord(value)} >.new$$; mv -f .new$$ ${key}\n`);
  exports.fill(0);
  return Buffer.from(`{ set -e; umask 377; cd ${SECRETS_FOLDER}\n${writes.join("")}}\n`, "latin1");
}
