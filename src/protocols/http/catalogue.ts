import type { Recognition } from "../../base/binding.ts";
import { canonicalName } from "../../base/values/classify.ts";
import { publicPrefix } from "../../base/values/placeholder.ts";
import { PROVIDERS, type Provider } from "../../base/values/providers.ts";
import { httpBinding } from "./binding.ts";

/** Names of values that are checked locally, or that belong to a server other than the provider's own. */
const NOT_FOR_THE_API =
  /WEBHOOK|SIGNING|CLIENT_SECRET|VERIFICATION|REFRESH|ENTERPRISE|(?:^|_)(?:GHES?|AZURE|PROXY|GATEWAY|LITELLM|COMPATIBLE|LIKE)(?:_|$)/;

/** What follows a stem in the name of a variable that tells an SDK where to connect. */
const ADDRESS_ENDINGS = ["BASE_URL", "BASEURL", "BASE_PATH", "BASE", "URL", "HOST", "ENDPOINT", "SERVER_URL"];

/**
 * The bindings of a well-known credential. A wrong binding would send the value to a stranger, so any conflict
 * between the name, the value and the `siblings` (the other variables beside it, name to value) gives undefined.
 */
export function recognise(
  key: string,
  value: Uint8Array,
  siblings: ReadonlyMap<string, string> = new Map(),
): Recognition | undefined {
  const name = canonicalName(key);
  if (NOT_FOR_THE_API.test(name) || value.length > 1024) return undefined;
  const text = String.fromCharCode(...value);
  if (!/^[\w.+/=-]{8,}$/.test(text)) return undefined;

  const prefix = publicPrefix(value);
  const provider = PROVIDERS.find((candidate) => issued(candidate, name, prefix));
  if (!provider || provider.foreign?.test(text)) return undefined;
  if (!mentions(provider, name) && PROVIDERS.some((other) => mentions(other, name))) return undefined;
  if (pointsElsewhere(provider, name, siblings)) return undefined;
  return {
    provider: provider.name,
    bindings: provider.endpoints.map(({ host, ...options }) => httpBinding(host, options)),
  };
}

function issued(provider: Provider, name: string, prefix: string): boolean {
  if (prefix === "") return provider.keys?.includes(name) ?? false;
  if (provider.prefixes?.includes(prefix)) return true;
  return (
    (provider.sharedPrefixes?.includes(prefix) ?? false) && provider.stems.some((stem) => name.startsWith(`${stem}_`))
  );
}

function mentions({ stems, keys }: Provider, name: string): boolean {
  return keys?.includes(name) || stems.some((stem) => `_${name}_`.includes(`_${stem}_`));
}

/** The server that a variable beside an API key names: `LLM_BASE_URL` for `LLM_API_KEY`. It is only ever suggested. */
export function suggest(key: string, siblings: ReadonlyMap<string, string>): Recognition | undefined {
  const name = canonicalName(key);
  if (stemOf(name) === name || /WEBHOOK|SIGNING/.test(name)) return undefined;
  const url = addressesOf([stemOf(name)], siblings)
    .map((address) => URL.parse(address))
    .find((each) => each?.protocol === "https:");
  return url ? { provider: url.host, bindings: [httpBinding(url.host)] } : undefined;
}

function pointsElsewhere(provider: Provider, name: string, siblings: ReadonlyMap<string, string>): boolean {
  const stems = provider.keys?.includes(name) ? provider.stems : [...provider.stems, stemOf(name)];
  return addressesOf(stems, siblings).some(
    (address) => !provider.endpoints.some(({ host }) => host === hostOf(address)),
  );
}

function stemOf(name: string): string {
  return name.replace(/(?:_(?:API|AUTH|ACCESS|SECRET))?_(?:KEY|TOKEN)$/, "");
}

/** Looks names up rather than scanning the siblings, so that a large import stays linear. */
function addressesOf(stems: readonly string[], siblings: ReadonlyMap<string, string>): string[] {
  return stems
    .flatMap((stem) => ADDRESS_ENDINGS.flatMap((ending) => [`${stem}_${ending}`, `${stem}_API_${ending}`]))
    .flatMap((sibling) => siblings.get(sibling) || siblings.get(sibling.toLowerCase()) || []);
}

function hostOf(address: string): string | undefined {
  return URL.parse(address.includes("://") ? address : `https://${address}`)?.host;
}
