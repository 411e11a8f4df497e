/** All that one start could deliver: its own folder's variables and, from a monorepo's root, every package's. */

import { folderOfPackage, packageKey } from "../base/packages.ts";
import { Contents, type SecretSpec, sameOrigin } from "../vault/secrets/contents.ts";
import type { Session } from "./trust.ts";

/** A package adds what it has differently from the root, each under its `packageKey`. */
export async function allSpecs(session: Session, contents: Contents): Promise<SecretSpec[]> {
  const shared = await contents.all();
  const byKey = new Map(shared.map((spec) => [spec.key, spec]));
  const specs = [...shared];
  for (const folder of packagesOf(session).map(folderOfPackage)) {
    const all = await (await Contents.open(session.inFolder(folder))).all();
    const own = all.filter((spec) => !isSame(spec, byKey.get(spec.key)));
    const names = new Set(own.map(({ key }) => key));
    const keyOf = (name: string): string => (names.has(name) ? packageKey(folder, name) : name);
    for (const spec of own) {
      const bindings = spec.bindings.map((binding) => session.kinds.withCompanions(binding, keyOf));
      const companions = session.kinds.companions(bindings);
      specs.push({ ...spec, key: keyOf(spec.key), via: spec.via.map(keyOf), bindings, companions });
    }
  }
  return specs;
}

/** The packages that a start serves besides its own folder. One that starts inside a package has that one alone. */
export function packagesOf({ workspace }: Session): readonly string[] {
  return workspace.address.folder === "" ? workspace.manifest.packages : [];
}

function isSame(spec: SecretSpec, other: SecretSpec | undefined): boolean {
  if (!other || !Bun.deepEquals({ ...spec, origin: null }, { ...other, origin: null })) return false;
  return sameOrigin(spec, other) || (spec.origin.at === "nowhere" && other.origin.at === "nowhere");
}
