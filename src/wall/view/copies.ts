/** What a guest reads in place of each credential file, and of the public keys and certificates that go with them. */
import { isUtf8 } from "node:buffer";
import { dirname, join, relative } from "node:path";
import type { StandInCache } from "../../base/values/stand-in/stand-in.ts";
import { inspect, list, readRegular, trace } from "../../os/files.ts";
import { type CopyRequest, makeCopy, type Seeded, withKnownKeys, withPublicHalves } from "../credential-files/copy.ts";
import type { Marked } from "../credential-files/examine.ts";
import { isPublicHalfName, isShellFile } from "../credential-files/names.ts";
import type { WallSpec } from "../types.ts";
import type { CredentialQuery, Found } from "./credentials.ts";
import { trackedAmong } from "./hidden.ts";
import type { Hidden } from "./view.ts";

/** Making an RSA key can take a second. A file whose keys would pass this number is blank. */
const MAX_PRIVATE_KEYS = 16;
/** Above any chain of certificates, and below a bundle of all authorities. */
const MAX_PUBLIC_BYTES = 64 * 1024;
const MAX_PUBLIC_FILES = 200;

type Scope = Pick<CredentialQuery, "root" | "repositories" | "isExposed">;
type Copy = Pick<Hidden, "credential" | "content" | "isPublic">;

export interface Copies {
  readonly copies: ReadonlyMap<string, Copy>;
  /** Tracked files that keep their real public half, since its stand-in is longer and git would see a change. */
  readonly unmatched: readonly string[];
}

export function makeCopies(found: readonly Found[], spec: WallSpec, scope: Scope): Copies {
  const keyFiles = found.filter(({ marked }) => marked && keyCount(marked) > 0);
  const others = publicCandidates(keyFiles, spec, scope).filter((path) => !found.some((file) => file.path === path));
  const tracked = trackedAmong([...found.map(({ path }) => path), ...others], scope.repositories);
  // As for a mask, a file's first entry counts.
  const sizes = new Map(tracked.reverse().map(({ path, size }) => [path, size]));
  const cache: StandInCache = spec.standIns?.cache ?? new Map();
  const requestFor = (path: string, marked: Marked): CopyRequest => {
    const seed = `${spec.standIns?.seed ?? scope.root}\0${relative(scope.root, path)}`;
    return { ...marked, seed, cache, maxBytes: sizes.get(path) };
  };

  const copies = new Map<string, Copy>();
  const copied = new Map<string, CopyRequest>();
  const keys = new Map<string, Seeded>();
  let count = 0;
  for (const { path, kind, marked, links } of found) {
    copies.set(path, { credential: kind });
    if (!marked || count + keyCount(marked) > MAX_PRIVATE_KEYS) continue;
    count += keyCount(marked);
    const isShell = isShellFile(path) || links.some((link) => isShellFile(link.path));
    const { spans, keys: own } = withKnownKeys(requestFor(path, marked), keys);
    const request = { ...requestFor(path, { ...marked, spans }), isShell };
    const content = makeCopy(request);
    copies.set(path, { credential: kind, content });
    if (!content) continue;
    copied.set(path, request);
    for (const [fingerprint, key] of own) keys.set(fingerprint, key);
  }

  const publicFiles = others.flatMap((path): [string, CopyRequest][] => {
    const bytes = readRegular(path, MAX_PUBLIC_BYTES);
    return bytes && isUtf8(bytes) ? [[path, requestFor(path, { text: bytes.toString(), spans: [] })]] : [];
  });
  const unmatched: string[] = [];
  for (const [path, request] of [...copied, ...publicFiles]) {
    if (request.text.length > MAX_PUBLIC_BYTES) continue;
    const spans = withPublicHalves(request, keys);
    if (spans.length === request.spans.length) continue;
    const content = makeCopy({ ...request, spans });
    const own = copies.get(path) ?? { credential: "the public half of a key", isPublic: true };
    if (content) copies.set(path, { ...own, content });
    else unmatched.push(path);
  }
  return { copies, unmatched };
}

function keyCount({ spans }: Marked): number {
  return spans.filter(({ value }) => /^(?:-----BEGIN |LS0tLS1CRUdJTi)/.test(value)).length;
}

/** The real paths of files that a variable names or that lie beside a key, if the guest would read them anyway. */
function publicCandidates(keyFiles: readonly Found[], { pointedTo = [] }: WallSpec, { isExposed }: Scope): string[] {
  if (keyFiles.length === 0) return [];
  const folders = new Set(keyFiles.flatMap((file) => [file, ...file.links]).map(({ path }) => dirname(path)));
  const beside = [...folders].flatMap((folder) =>
    list(folder).flatMap(({ name }) => (isPublicHalfName(name) ? [join(folder, name)] : [])),
  );
  const real = new Set([...pointedTo, ...beside].flatMap((path) => trace(path)?.real ?? []));
  return [...real].filter((path) => isExposed(path) && inspect(path)?.isFile()).slice(0, MAX_PUBLIC_FILES);
}
