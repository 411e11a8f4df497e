import type { HttpBinding } from "../binding.ts";
import { fillSlots, type Slots } from "./slots.ts";

/** Both arguments hold one byte a character. */
export function basicToken(user: string, password: string): string {
  return btoa(`${user}:${password}`);
}

/** The header that a binding adds to a request that brings none. */
export function addedHeader({ basicUser, prefix }: HttpBinding, value: string): string {
  return basicUser === undefined ? prefix + value : `Basic ${basicToken(basicUser, value)}`;
}

/** Fills one header's value, and looks inside it if it is Basic. */
export function fillHeader(value: string, slots: Slots): string {
  const [, scheme, token] = /^(basic +)([A-Za-z0-9+/]+=*)$/i.exec(value) ?? [];
  if (token === undefined) return fillSlots(value, slots);
  const login = Buffer.from(token, "base64").toString("latin1");
  const filled = fillSlots(login, slots);
  return filled === login ? fillSlots(value, slots) : scheme + btoa(filled);
}
