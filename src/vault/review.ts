/** What each stored variable is, how a guest gets it and what would suit it better, for the user to go through. */
import { UnseenError } from "../errors.ts";
import { someNames } from "../formats/cut.ts";
import { commandToUse, whyUnusable } from "../policy/bindable.ts";
import type { Binding } from "../policy/binding.ts";
import { classify } from "../policy/classify.ts";
import { type AgentChoice, type GuestDelivery, guestDelivery } from "../policy/guest-delivery.ts";
import { folderOfPackage, keyArguments, packageKey } from "../policy/packages.ts";
import { protectsStoredData } from "../policy/stand-in/encrypts.ts";
import { liveSecrets } from "../store/secrets.ts";
import { addBindings } from "./bindings.ts";
import { isAt, layersAt } from "./listing.ts";
import { isTemplate, storedAddresses, wellKnown } from "./put.ts";
import { deliveryFacts, type SecretInfo, secretInfo } from "./secret-info.ts";
import { readVersion, soundSecret, writeSecret } from "./secret-rows.ts";
import { editSecret, guardedPart } from "./secrets.ts";
import type { Change, Session } from "./session.ts";

/** A change to one variable. Whatever is left out stays as it is. */
export interface ReviewChoice {
  readonly plain?: boolean;
  readonly agent?: AgentChoice;
  readonly bind?: readonly Binding[];
  /** That a guest gets a stand-in for as long as nothing else is chosen or bound. */
  readonly acceptStandIn?: boolean;
}

export interface ReviewItem {
  /** With its package's folder in front, where that is not the folder of the review. */
  readonly key: string;
  readonly folder: string;
  readonly secret: SecretInfo;
  /** What it is, in a few words that hold nothing of the value. */
  readonly what: string;
  readonly suggestion: ReviewChoice;
  /** The bindings of the provider that it is recognised as. */
  readonly usual?: readonly Binding[];
  /** What is wrong with it or could be better, and the command for that. */
  readonly advice?: { readonly text: string; readonly command: string; readonly broken?: boolean };
  whyNotBound(binding: Binding): string | undefined;
}

/** The folder's own variables and, at a monorepo's root, every package's. Disposing it wipes their values. */
export interface Review extends Disposable {
  readonly items: readonly ReviewItem[];
}

export async function openReview(session: Session): Promise<Review> {
  const { address, manifest } = session.workspace;
  using values = new DisposableStack();
  const items: ReviewItem[] = [];
  for (const folder of [address.folder, ...(address.folder === "" ? manifest.packages.map(folderOfPackage) : [])]) {
    const here = session.inFolder(folder);
    const { places } = await layersAt(session.vault.database, here.workspace);
    if (!places.some((place) => isAt(place, here.workspace.address))) continue;
    const keyOf = (name: string): string => (folder === address.folder ? name : packageKey(folder, name));
    items.push(...(await here.change((change) => itemsOf(change, keyOf, values))));
  }
  const owned = values.move();
  return { items, [Symbol.dispose]: () => owned.dispose() };
}

/** One transaction for each folder. Returns the keys that changed. */
export async function applyReview(session: Session, choices: ReadonlyMap<ReviewItem, ReviewChoice>): Promise<string[]> {
  const changed = [...choices].filter(([, choice]) => Object.values(choice).some((part) => part !== undefined));
  if (changed.some(([item, choice]) => needsPassword(item, choice))) session.vault.requirePassword("review");
  for (const [folder, group] of Map.groupBy(changed, ([item]) => item.folder)) {
    await session.inFolder(folder).change(async (change) => {
      for (const [item, choice] of group) await applyChoice(session, change, item.secret, choice);
    });
  }
  return changed.map(([{ key }]) => key);
}

export function needsPassword({ secret }: ReviewItem, choice: ReviewChoice): boolean {
  return choice.bind !== undefined || guardedPart(secret, choice) !== undefined;
}

/** The secret's facts as they would be after the choice. */
export function afterChoice(secret: SecretInfo, choice: ReviewChoice): SecretInfo {
  const bindings = choice.plain ? [] : [...secret.bindings, ...(choice.bind ?? [])];
  return {
    ...secret,
    kind: choice.plain === undefined ? secret.kind : choice.plain ? "plain" : "secret",
    agent: choice.agent ?? secret.agent,
    stand_in: choice.acceptStandIn ? "accepted" : secret.stand_in,
    bindings,
    hosts: [...new Set(bindings.map(({ host }) => host))],
  };
}

export function deliveryOf(secret: SecretInfo): GuestDelivery {
  return guestDelivery(deliveryFacts(secret));
}

/** Whether a sandbox lacks it only because nobody has said how it should get it. */
export function awaitsReview(secret: SecretInfo): boolean {
  const { kind, sign_only, agent, stand_in, bindings } = secret;
  return kind === "secret" && !sign_only && agent === "auto" && stand_in === "none" && bindings.length === 0;
}

/** One warning, or none. */
export function storedDataWarnings(secrets: readonly SecretInfo[]): string[] {
  const keys = secrets
    .filter((secret) => deliveryOf(secret).kind === "stand-in" && protectsStoredData(secret.key))
    .map(({ key }) => key);
  if (keys.length === 0) return [];
  return [
    `a sandbox gets a stand-in for ${someNames(keys)}: data encrypted or hashed inside will not open outside, nor the reverse; ` +
      `keep its data apart, or hand over the real one: unseen edit ${keys[0]} --agent real`,
  ];
}

async function itemsOf(
  change: Change,
  keyOf: (name: string) => string,
  values: DisposableStack,
): Promise<ReviewItem[]> {
  const { queries, place } = change;
  const siblings = await storedAddresses(change);
  const items: ReviewItem[] = [];
  for (const row of await liveSecrets(queries, place.id)) {
    const secret = secretInfo(place.project.checkSecret(row));
    const value = secret.reference === null ? values.use((await readVersion(change, row)).value) : undefined;
    const [key, bytes] = [keyOf(secret.key), value?.expose()];
    const judged = bytes && classify(secret.key, bytes.toString());
    const known =
      bytes && secret.kind === "secret" && !secret.sign_only ? wellKnown(secret.key, bytes, { siblings }) : undefined;
    const isSetting = awaitsReview(secret) && judged?.kind === "plain";
    const open =
      secret.kind === "secret" && !secret.sign_only && secret.agent === "auto" && secret.stand_in !== "accepted";
    const obstacle = secret.bindings.map((binding) => whyUnusable(key, bytes, binding)).find(Boolean);
    let advice: ReviewItem["advice"];
    if (obstacle)
      advice = {
        text: obstacle.cause,
        command: `unseen unbind ${keyArguments(key)}; then ${obstacle.hint}`,
        broken: true,
      };
    else if (isSetting)
      advice = { text: `${key} looks like a setting`, command: `unseen edit ${keyArguments(key)} --plain` };
    else if (known && secret.bindings.length === 0 && secret.agent === "auto") {
      const command = commandToUse(key, bytes).replace(/HOST$/, known.bindings[0]?.host ?? "HOST");
      advice = { text: `${key} is a credential for ${known.provider}, and is not bound`, command };
    }
    items.push({
      key,
      folder: place.address.folder,
      secret,
      what: describe(secret, known?.provider, value && isTemplate(value) ? "filler text" : judged?.reason),
      suggestion: isSetting ? { plain: true } : { acceptStandIn: open || undefined },
      usual: known?.bindings,
      advice,
      whyNotBound: (binding) => whyUnusable(secret.key, value?.expose(), binding)?.cause,
    });
  }
  return items;
}

function describe({ kind, sign_only, length }: SecretInfo, provider?: string, reason = "a reference"): string {
  if (sign_only) return "a signing key";
  if (length === 0) return "empty";
  return kind === "secret" && provider ? `a credential for ${provider}` : reason;
}

/** The user chose by what they were shown, so a value that has changed meanwhile is not given away in its stead. */
async function applyChoice(session: Session, change: Change, shown: SecretInfo, choice: ReviewChoice): Promise<void> {
  const { key } = shown;
  if ((await soundSecret(change, key)).version !== shown.version) {
    throw new UnseenError("ERR_EXISTS", `${key} was changed during the review`, "run unseen review again");
  }
  const { plain, agent, bind, acceptStandIn } = choice;
  if (plain !== undefined || agent !== undefined) await editSecret(session, change, key, { plain, agent });
  if (bind) await addBindings(session, change, key, { bindings: bind });
  if (!acceptStandIn) return;
  change.events.push({ action: "edit", keys: [key], detail: { stand_in: "accepted" } });
  await writeSecret(change, { ...(await soundSecret(change, key)), stand_in: "accepted" });
}
