import { type Filter, join, NOTHING, view } from "../../base/net/filter.ts";
import { Refusal } from "../../base/net/refusal.ts";

const SIXTEEN_BIT = /^(x-)?(utf-?16|ucs-?2|iso-10646-ucs-2|unicode(big|little|fffe|feff)?$)/;
/** UTF-32, UTF-7 and the EBCDIC code pages: a value in these shares no bytes with itself in ASCII. */
const UNREADABLE =
  /utf-?(32|7)|ucs-?4|ebcdic|scsu|bocu|^(x-)?(ibm|cp)-?0*(37|2\d\d|42\d|500|83\d|87[015]|918|93[03579]|10[24]\d|11\d\d)$/;

/** The further step that a reply's declared charset calls for, if any. */
export function charsetFilter(contentType: string, text: () => Filter): Filter | undefined {
  const charsets = [...contentType.matchAll(/charset\s*=\s*"?([^\s";,]+)/g)].map(([, name = ""]) => name);
  if (charsets.some((name) => UNREADABLE.test(name))) {
    throw new Refusal("unreadable_reply", "the reply is in a charset that cannot be checked for secrets");
  }
  const wide = charsets.find((name) => SIXTEEN_BIT.test(name));
  return wide === undefined ? undefined : new Utf16Filter(wide, text());
}

/** Scrubs UTF-16 as UTF-8, and writes it back in the byte order that it came in. */
class Utf16Filter implements Filter {
  readonly #fromUtf8 = new TextDecoder("utf-8", { ignoreBOM: true });
  #fromUtf16?: TextDecoder;
  #start = NOTHING;

  constructor(
    private readonly label: string,
    private readonly inner: Filter,
  ) {}

  push(chunk: Uint8Array): Uint8Array {
    const bytes = join(this.#start, chunk);
    this.#start = NOTHING;
    if (!this.#fromUtf16 && bytes.length < 2) {
      this.#start = bytes;
      return NOTHING;
    }
    this.#fromUtf16 ??= new TextDecoder(byteOrder(this.label, bytes) as "utf-16", { ignoreBOM: true, fatal: true });
    return this.#widen(this.inner.push(this.#narrow(bytes, true)));
  }

  release(): Uint8Array {
    return this.#widen(this.inner.release?.() ?? NOTHING);
  }

  end(): Uint8Array {
    const rest = this.inner.push(this.#narrow(NOTHING, false));
    return join(this.#start, this.#widen(join(rest, this.inner.end())));
  }

  /** Mending bad input instead could change one byte of a value, and so hide the rest from the next step. */
  #narrow(utf16: Uint8Array, stream: boolean): Uint8Array {
    try {
      return Buffer.from(this.#fromUtf16?.decode(utf16, { stream }) ?? "");
    } catch {
      throw new Refusal("unreadable_reply", "the reply is not the UTF-16 that it says it is");
    }
  }

  #widen(utf8: Uint8Array): Uint8Array {
    const bytes = Buffer.from(this.#fromUtf8.decode(utf8, { stream: true }), "utf16le");
    return this.#fromUtf16?.encoding === "utf-16be" ? bytes.swap16() : bytes;
  }
}

/** A byte order mark decides, then where the first character has its zero byte, then the label. */
function byteOrder(label: string, start: Uint8Array): "utf-16le" | "utf-16be" {
  const first = view(start).readUInt16BE(0);
  if (first === 0xfffe || (first & 0xff) === 0) return "utf-16le";
  if (first === 0xfeff || first < 0x100) return "utf-16be";
  return /le|little/.test(label) ? "utf-16le" : "utf-16be";
}
