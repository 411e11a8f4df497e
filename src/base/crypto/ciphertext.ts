declare const brand: unique symbol;

/** Bytes that are safe to store. Only crypto/ makes them, so the compiler keeps plaintext out of store/. */
export type Ciphertext = Uint8Array & { readonly [brand]: "ciphertext" };

/** An HMAC-SHA256 tag. */
export type Mac = Uint8Array & { readonly [brand]: "mac" };

/** Stands before the first tag of a chain. */
export const NO_MAC = new Uint8Array(0) as Mac;

export const IV_BYTES = 12;
export const TAG_BYTES = 16;
