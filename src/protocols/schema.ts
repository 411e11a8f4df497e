/** What a user may say about a binding. The flags of `bind`, the routes' bodies and the dashboard's form come from it. */
import type { Binding } from "../base/binding.ts";

export interface BindingSchema<Bound extends Binding = Binding> {
  /** The kind's name in the form. */
  readonly title: string;
  /** The term whose flag chooses this kind. The default kind has none. */
  readonly chosenBy?: Term;
  readonly terms: readonly Term[];
  /** Whether a secret has one binding at most, so that a new one replaces it. */
  readonly single?: true;
  /** Each follows `unseen bind`. */
  readonly examples: readonly string[];
  readonly form: BindingForm<Bound>;
  /** Checks a wish and fills in its defaults. */
  make(wish: BindingWish): NewBindings;
  /** What the user should hear of bindings that they have just made. */
  cautions?(bindings: readonly Bound[]): string[];
  /** What follows `unseen bind KEY` to make the first of these. The default is the flag of `chosenBy`. */
  bindArguments?(first: Bound, all: readonly Bound[]): string;
  /** What to store of a binding that asks about some requests only, beside an earlier one for its host. */
  beside?(asking: Bound, earlier: Bound): Bound;
}

/** Bindings, or the way to them from the secret's value. */
export type NewBindings = readonly Binding[] | ((value: Uint8Array) => readonly Binding[]);

/** Not yet checked, but for the type of each term. */
export interface BindingWish<Terms = object> {
  readonly key: string;
  readonly hosts: readonly string[];
  readonly ask: boolean;
  /** By each term's `name`. */
  readonly terms: Terms;
}

export interface Term {
  /** In JSON. */
  readonly name: string;
  readonly flag: string;
  /** What the help calls the flag's value. A switch has none. */
  readonly value?: string;
  readonly list?: true;
  readonly help: string;
  /** For the OpenAPI document. */
  readonly apiNote?: string;
  /** Without one, the dashboard cannot set it. */
  readonly field?: FormField;
}

export interface FormField {
  readonly label: string;
  readonly placeholder?: string;
  readonly note?: string;
  readonly required?: true;
  /** Whether it is among those that are hidden at first. */
  readonly folded?: true;
  /** What the dashboard's route demands of it, or of each of its items. */
  readonly pattern?: RegExp;
}

export interface BindingForm<Bound extends Binding = Binding> {
  readonly intro?: string;
  /** The heading of the folded fields. */
  readonly fold?: string;
  /** What is said of a binding that has no details. */
  readonly usual?: string;
  /** By term, the text that stands for a binding that is being edited. */
  fill?(binding: Bound): Readonly<Record<string, string | undefined>>;
  /** The terms that are not just their field's text, trimmed or split into words. */
  read?(text: (name: string) => string, old?: Bound): object;
}

/** The host, then whatever differs from the defaults. */
export function describeAs({ host, ask }: Binding, details: readonly string[]): string {
  const all = ask ? [...details, "asks first"] : details;
  return all.length > 0 ? `${host} (${all.join("; ")})` : host;
}
