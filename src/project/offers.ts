/** All that one start could deliver: its own folder's variables and, from a monorepo's root, every package's. */

import { folderOfPackage, packageKey } from "../base/packages.ts";
import type { Binding } from "../protocols/binding.ts";
import { Contents, type Offer, sameOrigin } from "../vault/secrets/contents.ts";
import type { Session } from "../vault/session.ts";

/** A package adds what it has differently from the root, each under its `packageKey`. */
export async function allOffers(session: Session, contents: Contents): Promise<Offer[]> {
  const shared = await contents.all();
  const byKey = new Map(shared.map((offer) => [offer.key, offer]));
  const offers = [...shared];
  for (const folder of packagesOf(session).map(folderOfPackage)) {
    const all = await (await Contents.open(session.inFolder(folder))).all();
    const own = all.filter((offer) => !isSame(offer, byKey.get(offer.key)));
    const names = new Set(own.map(({ key }) => key));
    const keyOf = (name: string): string => (names.has(name) ? packageKey(folder, name) : name);
    for (const offer of own) {
      const bindings = offer.bindings.map((binding) => withKeys(binding, keyOf));
      offers.push({ ...offer, key: keyOf(offer.key), via: offer.via.map(keyOf), bindings });
    }
  }
  return offers;
}

/** The packages that a start serves besides its own folder. One that starts inside a package has that one alone. */
export function packagesOf({ workspace }: Session): readonly string[] {
  return workspace.address.folder === "" ? workspace.manifest.packages : [];
}

function isSame(offer: Offer, other: Offer | undefined): boolean {
  if (!other || !Bun.deepEquals({ ...offer, origin: null }, { ...other, origin: null })) return false;
  return sameOrigin(offer, other) || (offer.origin.at === "nowhere" && other.origin.at === "nowhere");
}

function withKeys(binding: Binding, keyOf: (name: string) => string): Binding {
  if (binding.kind !== "aws") return binding;
  return { ...binding, keyId: keyOf(binding.keyId), sessionToken: keyOf(binding.sessionToken) };
}
