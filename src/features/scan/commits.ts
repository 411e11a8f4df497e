/** Searches what is about to be committed, and what has been. */
import type { FileSearch, Finder, Hit, Searched, Sighting } from "./finder.ts";
import { type Git, readable } from "./git.ts";

const SUBMODULE_MODE = "160000";
const RAW_DIFF = ["--raw", "-z", "--no-abbrev", "--no-renames", "--ignore-submodules"];

interface Found {
  readonly type: string;
  readonly hits: readonly Hit[];
}

/** The index's content of each file that differs from HEAD. */
export async function searchStaged(finder: Finder, git: Git, paths: readonly string[]): Promise<Searched> {
  const [head] = await git.list(["rev-parse", "--quiet", "--verify", "HEAD"], "\n", { upToStatus: 1 });
  const [base = ""] = head ? [head] : await git.list(["hash-object", "-t", "tree", "--stdin"], "\n");
  const diff = [
    "--literal-pathspecs",
    "diff-index",
    "--cached",
    "--ita-invisible-in-index",
    ...RAW_DIFF,
    base,
    "--",
    ...paths,
  ];
  const changes = await Array.fromAsync(changesIn(git.records(diff, "\0")));
  const { found, ...rest } = await searchObjects(finder, git, lines([...new Set(changes.map(({ blob }) => blob))]));
  const sightings = changes.flatMap(({ blob, path }) =>
    (found.get(blob)?.hits ?? []).map((hit) => ({ path: readable(path), ...hit })),
  );
  return { sightings, ...rest };
}

/** Every blob, commit and tag that a ref leads to, each once. */
export async function searchHistory(finder: Finder, git: Git, warn: (message: string) => void): Promise<Searched> {
  const [shallow] = await git.list(["rev-parse", "--is-shallow-repository"], "\n");
  if (shallow === "true")
    warn("this clone is shallow, so older commits were not searched; git fetch --unshallow gets them");
  const { ids, missing } = await reachableObjects(git);
  const { found, searched, unread } = await searchObjects(finder, git, ids);
  if (missing > 0) unread.push(`this partial clone lacks ${missing} of its objects; search a full clone`);

  const blobs = new Map([...found].filter(([, { type }]) => type === "blob"));
  const messages = [...found]
    .filter(([id]) => !blobs.has(id))
    .flatMap(([id, { type, hits }]) =>
      hits.map((hit) => ({ path: null, ...hit, ...(type === "commit" ? { commit: id } : { object: id }) })),
    );
  return { sightings: [...(await placeBlobs(git, blobs)), ...messages], searched, unread };
}

/** The ids of all but the trees, one a line, in the order in which git unpacks them fastest. */
async function reachableObjects(git: Git): Promise<{ ids: Buffer; missing: number }> {
  const present: Buffer[] = [];
  let missing = 0;
  for await (const batch of git.records(
    ["rev-list", "--all", "--objects", "--no-object-names", "--missing=print"],
    "\n",
  )) {
    const ids = batch.filter((id) => !id.startsWith("?"));
    missing += batch.length - ids.length;
    present.push(lines(ids));
  }
  const wanted: Buffer[] = [];
  const types = ["cat-file", "--buffer", "--batch-check=%(objectname) %(objecttype)"];
  for await (const batch of git.records(types, "\n", { input: Buffer.concat(present) })) {
    wanted.push(lines(batch.filter((row) => !row.endsWith(" tree")).map((row) => row.slice(0, row.indexOf(" ")))));
  }
  return { ids: Buffer.concat(wanted), missing };
}

/** Names, for each value and path, the first commit that has it there. Later edits of the file would repeat it. */
async function placeBlobs(git: Git, blobs: ReadonlyMap<string, Found>): Promise<Sighting[]> {
  if (blobs.size === 0) return [];
  const input = lines(await git.list(["rev-list", "--all", "--date-order", "--reverse"], "\n"));
  const diffs = git.records(["diff-tree", "--stdin", "-r", "--root", "-c", ...RAW_DIFF], "\0", { input });
  const sightings: Sighting[] = [];
  const unplaced = new Map(blobs);
  const reported = new Map<string, Set<number>>();
  for await (const { commit, blob, path } of changesIn(diffs)) {
    const hits = blobs.get(blob)?.hits;
    if (!hits) continue;
    unplaced.delete(blob);
    const targets = reported.getOrInsertComputed(path, () => new Set());
    for (const hit of hits.filter(({ target }) => !targets.has(target)))
      sightings.push({ path: readable(path), commit, ...hit });
    for (const { target } of hits) targets.add(target);
  }
  for (const [object, { hits }] of unplaced) for (const hit of hits) sightings.push({ path: null, object, ...hit });
  return sightings;
}

/** Reads a raw diff: commit ids, and `:MODE… ID… STATUS` then a path, with a colon, a mode and an id more for a merge. */
async function* changesIn(
  diff: AsyncIterable<string[]>,
): AsyncGenerator<{ commit?: string; blob: string; path: string }> {
  let commit: string | undefined;
  let fields: string[] | undefined;
  for await (const batch of diff) {
    for (const record of batch) {
      if (fields) {
        const blob = fields.at(-2) ?? "";
        const mode = fields[(fields.length - 1) / 2 - 1];
        if (mode !== SUBMODULE_MODE && !/^0+$/.test(blob)) yield { commit, blob, path: record };
        fields = undefined;
      } else if (record.startsWith(":")) fields = record.split(" ");
      else commit = record;
    }
  }
}

/** Reads `ID TYPE SIZE`, the content and a line feed for each object, and never holds a whole one. */
async function searchObjects(
  finder: Finder,
  git: Git,
  ids: Buffer,
): Promise<{ found: Map<string, Found>; searched: number; unread: string[] }> {
  const result = { found: new Map<string, Found>(), searched: 0, unread: [] as string[] };
  let header = "";
  let open: GitObject | undefined;
  for await (let chunk of git.stream(["cat-file", "--batch", "--buffer"], { input: ids })) {
    while (chunk.length > 0) {
      if (open) {
        chunk = open.take(chunk);
        if (!open.ended) continue;
        if (open.hits.length > 0) result.found.set(open.id, { type: open.type, hits: open.hits });
        result.searched++;
        open = undefined;
        continue;
      }
      const end = chunk.indexOf(0x0a);
      header += chunk.toString("latin1", 0, end === -1 ? chunk.length : end);
      if (end === -1) break;
      const [id = "", type = "", size] = header.split(" ");
      if (size === undefined) result.unread.push(`the git object ${id} is ${type}`);
      else open = new GitObject(id, type, Number(size), finder.open());
      header = "";
      chunk = chunk.subarray(end + 1);
    }
  }
  return result;
}

/** One object as it streams by. A commit or a tag is searched whole, and its lines count from its message. */
class GitObject {
  #left: number;
  #headerLines = 0;
  #inHeader: boolean;
  #atLineStart = false;

  constructor(
    readonly id: string,
    readonly type: string,
    size: number,
    private readonly search: FileSearch,
  ) {
    this.#left = size + 1;
    this.#inHeader = type !== "blob";
  }

  get ended(): boolean {
    return this.#left === 0;
  }

  get hits(): readonly Hit[] {
    return this.search.hits.map(({ target, line }) => ({ target, line: Math.max(1, line - this.#headerLines) }));
  }

  /** Searches as much of the chunk as is this object's, and returns the rest. */
  take(chunk: Buffer): Buffer {
    const taken = Math.min(chunk.length, this.#left);
    const content = chunk.subarray(0, Math.min(taken, this.#left - 1));
    this.#left -= taken;
    for (let at = 0; this.#inHeader && at < content.length; at++) {
      const ends = content[at] === 0x0a;
      if (ends) this.#headerLines++;
      this.#inHeader = !(ends && this.#atLineStart);
      this.#atLineStart = ends;
    }
    if (content.length > 0) this.search.push(content);
    return chunk.subarray(taken);
  }
}

function lines(ids: readonly string[]): Buffer {
  return Buffer.from(ids.map((id) => `${id}\n`).join(""), "latin1");
}
