import { createHash } from "node:crypto";

/** Made-up bytes and text that depend on a seed alone. Changing anything here changes every user's stand-ins. */
export class Draw {
  constructor(readonly seed: string) {}

  /** An independent source for one part of a value. The same source always gives the same bytes. */
  part(label: string | number): Draw {
    return new Draw(`${this.seed}\0${label}`);
  }

  bytes(length: number): Buffer {
    if (length === 0) return Buffer.alloc(0);
    return createHash("shake256", { outputLength: length }).update(`unseen stand-in\0${this.seed}`).digest();
  }

  /** `except` gives some positions an alphabet of their own. */
  text(alphabet: string, length: number, except: Readonly<Record<number, string>> = {}): string {
    const picks = this.bytes(length);
    for (let at = 0; at < length; at++) {
      const choices = except[at] ?? alphabet;
      picks[at] = choices.charCodeAt((picks[at] as number) % choices.length);
    }
    return picks.toString("latin1");
  }
}
