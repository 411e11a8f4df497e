/** What each stored variable is, how a guest gets it and what would suit it better, for the user to go through. */

import type { Binding, BindingKinds, Recognition, Siblings } from "../../base/binding.ts";
import { SecretMap, type SecretValue } from "../../base/crypto/secret-value.ts";
import { UnseenError } from "../../base/errors.ts";
import { type AgentChoice, type GuestDelivery, guestDelivery } from "../../base/guest-delivery.ts";
import { folderOfPackage, keyArguments, packageKey, splitKey } from "../../base/packages.ts";
import { someNames } from "../../base/text/messages.ts";
import { credentialShape } from "../../base/values/classify.ts";
import { isFiller } from "../../base/values/filler.ts";
import { protectsStoredData } from "../../base/values/stand-in/encrypts.ts";
import { isAt, layersAt, listSecrets } from "../listing.ts";
import type { Change, VaultSession } from "../session.ts";
import { liveSecrets } from "../store/secrets.ts";
import { addBindings } from "./bindings.ts";
import { classifyTogether } from "./classify-together.ts";
import { storedAddresses, UNFILLED } from "./put.ts";
import { deliveryFacts, type SecretInfo, secretInfo, withBorrowedFacts } from "./secret-info.ts";
import { readVersion, soundSecret, writeSecret } from "./secret-rows.ts";
import { editSecret, guardedPart } from "./secrets.ts";

/** A change to one variable. Whatever is left out stays as it is. */
export interface ReviewChoice {
  readonly plain?: boolean;
  readonly agent?: AgentChoice;
  readonly bind?: readonly Binding[];
  /** That a guest gets a stand-in for as long as nothing else is chosen or bound. */
  readonly acceptStandIn?: boolean;
}

export interface Advice {
  readonly text: string;
  readonly command: string;
  /** Whether it cannot work as it is. */
  readonly broken?: boolean;
}

export interface ReviewItem {
  /** With its package's folder in front, where that is not the folder of the review. */
  readonly key: string;
  readonly folder: string;
  readonly secret: SecretInfo;
  /** What it is, in a few words that hold nothing of the value. */
  readonly what: string;
  /** Whether its value has the form of a credential, whatever its name. */
  readonly shaped: boolean;
  readonly suggestion: ReviewChoice;
  /** The bindings of the service that it seems to be for. */
  readonly usual?: readonly Binding[];
  /** What is wrong with it or could be better, and the command for that. */
  readonly advice?: Advice;
  /** The facts that would decide how a guest gets it, after that choice. */
  after(choice?: ReviewChoice): SecretInfo;
  whyNotBound(binding: Binding): string | undefined;
}

/** The folder's own variables and, at a monorepo's root, every package's. Disposing it wipes their values. */
export interface Review extends Disposable {
  readonly items: readonly ReviewItem[];
}

export async function openReview(session: VaultSession, { packages = true } = {}): Promise<Review> {
  const { address, manifest } = session.workspace;
  using values = new DisposableStack();
  const items: ReviewItem[] = [];
  for (const folder of [
    address.folder,
    ...(packages && address.folder === "" ? manifest.packages.map(folderOfPackage) : []),
  ]) {
    const here = session.inFolder(folder);
    const { places } = await layersAt(session.vault.database, here.workspace);
    if (!places.some((place) => isAt(place, here.workspace.address))) continue;
    const keyOf = (name: string): string => (folder === address.folder ? name : packageKey(folder, name));
    items.push(...(await here.change((change) => itemsOf(change, keyOf, values))));
  }
  const owned = values.move();
  return { items, [Symbol.dispose]: () => owned.dispose() };
}

/** One transaction for each folder. */
export async function applyReview(
  session: VaultSession,
  choices: ReadonlyMap<ReviewItem, ReviewChoice>,
): Promise<void> {
  const changed = [...choices].filter(([, choice]) => Object.values(choice).some((part) => part !== undefined));
  if (changed.some(([item, choice]) => needsPassword(item, choice))) session.vault.requirePassword("review");
  for (const [folder, group] of Map.groupBy(changed, ([item]) => item.folder)) {
    await session.inFolder(folder).change(async (change) => {
      for (const [item, choice] of group) await applyChoice(session, change, item.secret, choice);
    });
  }
}

export function needsPassword({ secret }: ReviewItem, choice: ReviewChoice): boolean {
  return choice.bind !== undefined || guardedPart(secret, choice) !== undefined;
}

/** The secret's facts as they would be after the choice. */
function afterChoice(secret: SecretInfo, choice: ReviewChoice): SecretInfo {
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

/** Each item's own, and one for all the secrets of a folder that look like settings. */
export function adviceOn(items: readonly ReviewItem[]): Advice[] {
  const settings = Map.groupBy(
    items.filter(({ suggestion }) => suggestion.plain),
    ({ key }) => splitKey(key).folder,
  );
  return [
    ...items.flatMap(({ advice }) => advice ?? []),
    ...[...settings].map(([folder, group]) => ({
      text: `${someNames(group.map(({ key }) => key))} ${group.length === 1 ? "looks like a setting" : "look like settings"}`,
      command: `unseen edit ${group.map(({ secret }) => secret.key).join(" ")} --plain${folder ? ` --folder ${folder}` : ""}`,
    })),
  ];
}

/** One warning, or none. */
export function storedDataWarnings(secrets: readonly SecretInfo[], folder = ""): string[] {
  const keys = secrets
    .filter((secret) => deliveryOf(secret).kind === "stand-in" && protectsStoredData(splitKey(secret.key).name))
    .map(({ key }) => key);
  if (keys[0] === undefined) return [];
  return [
    `a sandbox gets a stand-in for ${someNames(keys)}: data encrypted or hashed inside will not open outside, nor the reverse; ` +
      `keep its data apart, or hand over the real one: unseen edit ${keyArguments(folder ? packageKey(folder, keys[0]) : keys[0])} --agent real`,
  ];
}

async function itemsOf(change: Change, keyOf: (name: string) => string, owner: DisposableStack): Promise<ReviewItem[]> {
  const { queries, place, kinds } = change;
  const rows = (await liveSecrets(queries, place.id)).map((row) => place.project.checkSecret(row));
  const values = owner.use(new SecretMap());
  for (const row of rows.filter(({ reference }) => reference === null))
    values.set(row.name, (await readVersion(change, row)).value);
  const judged = classifyTogether(new Map([...values].map(([name, value]) => [name, value.expose().toString()])));
  const siblings = await storedAddresses(change);
  const borrow = withBorrowedFacts(await listSecrets(queries, change.lookup), kinds);
  return rows.map(secretInfo).map((secret) => {
    const value = values.get(secret.key);
    const usable = secret.kind === "secret" && !secret.sign_only;
    const service = usable && value ? serviceOf(kinds, secret.key, value.expose(), siblings) : undefined;
    const looksPlain = awaitsReview(borrow(secret)) && judged.get(secret.key)?.kind === "plain";
    const undecided = usable && secret.agent === "auto" && secret.stand_in !== "accepted";
    const key = keyOf(secret.key);
    return {
      key,
      folder: place.address.folder,
      secret,
      what: describe(secret, value, service?.provider, judged.get(secret.key)?.reason),
      shaped: value !== undefined && credentialShape(value.expose().toString()) !== undefined,
      suggestion: looksPlain ? { plain: true } : { acceptStandIn: undecided || undefined },
      usual: service?.bindings,
      advice: adviceFor(kinds, { key, secret, value, service: undecided ? service : undefined }),
      after: (choice = {}) => borrow(afterChoice(secret, choice)),
      whyNotBound: (binding) => kinds.whyUnusable(secret.key, value?.expose(), binding)?.cause,
    };
  });
}

function serviceOf(kinds: BindingKinds, key: string, value: Uint8Array, siblings: Siblings): Recognition | undefined {
  try {
    return kinds.recognise(key, value, siblings) ?? kinds.suggest(key, siblings);
  } catch (error) {
    if (error instanceof UnseenError) return undefined;
    throw error;
  }
}

function adviceFor(
  kinds: BindingKinds,
  { key, secret, value, service }: { key: string; secret: SecretInfo; value?: SecretValue; service?: Recognition },
): Advice | undefined {
  const named = keyArguments(key);
  const obstacle = secret.bindings.map((binding) => kinds.whyUnusable(key, value?.expose(), binding)).find(Boolean);
  if (obstacle) return { text: obstacle.cause, command: `unseen unbind ${named}; then ${obstacle.hint}`, broken: true };
  if (value && UNFILLED.test(value.expose().toString()))
    return { text: `${key} holds a reference that was never filled`, command: "unseen import FILE --expand" };
  if (!service?.bindings.length || secret.bindings.length > 0) return undefined;
  const command = `unseen bind ${named} ${kinds.bindArguments(service.bindings)}`;
  return { text: `${key} seems to be for ${service.provider}, and works there once it is bound`, command };
}

function describe(
  { kind, sign_only, length }: SecretInfo,
  value?: SecretValue,
  provider?: string,
  reason = "a reference",
): string {
  if (sign_only) return "a signing key";
  if (length === 0) return "empty";
  if (value && UNFILLED.test(value.expose().toString())) return "has an unfilled reference";
  if (value && kind === "secret" && isFiller(value.expose().toString())) return "filler text";
  return provider ? `a credential for ${provider}` : reason;
}

/** The user chose by what they were shown, so a value that has changed meanwhile is not given away in its stead. */
async function applyChoice(
  session: VaultSession,
  change: Change,
  shown: SecretInfo,
  choice: ReviewChoice,
): Promise<void> {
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
