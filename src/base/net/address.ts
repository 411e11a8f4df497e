import { BlockList, isIP } from "node:net";

export type AddressKind = "public" | "loopback" | "private" | "link-local" | "reserved" | "local";

const RANGES: readonly (readonly [AddressKind, string])[] = [
  ["loopback", "127.0.0.0/8 0.0.0.0/8 ::1/128 ::/128"],
  ["private", "10.0.0.0/8 172.16.0.0/12 192.168.0.0/16 100.64.0.0/10 fc00::/7 fec0::/10"],
  // 168.63.129.16 looks public, and is the platform's own service inside every Azure machine.
  ["link-local", "169.254.0.0/16 168.63.129.16/32 fe80::/10"],
  ["reserved", "192.0.0.0/24 192.0.2.0/24 198.18.0.0/15 198.51.100.0/24 203.0.113.0/24 224.0.0.0/3"],
  ["reserved", "2001::/32 2001:db8::/32"],
];

/** Says where an IP address leads. `own` are this machine's addresses, which count as `local`. */
export function classifyAddress(address: string, own: readonly string[] = []): AddressKind {
  const plain = unwrap(address);
  if (plain === undefined) return "reserved";
  const family = isIP(plain) === 4 ? "ipv4" : "ipv6";
  for (const [kind, ranges] of RANGES) {
    const list = new BlockList();
    for (const range of ranges.split(" ")) {
      const [network = "", bits] = range.split("/");
      if (network.includes(":") === (family === "ipv6")) list.addSubnet(network, Number(bits), family);
    }
    if (list.check(plain, family)) return kind;
  }
  if (own.some((mine) => unwrap(mine) === plain)) return "local";
  // Only 2000::/3 is allotted to global unicast.
  return family === "ipv4" || /^[23][0-9a-f]{3}:/.test(plain) ? "public" : "reserved";
}

/** The canonical address, or the IPv4 address that a mapped, NAT64 or 6to4 one stands for. */
function unwrap(address: string): string | undefined {
  if (isIP(address) === 4) return address;
  const canonical = URL.parse(`http://[${address.replace(/%.*/, "")}]`)?.hostname.slice(1, -1);
  if (canonical === undefined) return undefined;
  const embedded = /^(?:0:0:0:0:0:ffff|64:ff9b:0:0:0:0|2002):(\w+):(\w+)/.exec(ipv6Groups(canonical).join(":"));
  if (!embedded) return canonical;
  const halves = embedded.slice(1).map((group) => Number.parseInt(group, 16));
  return halves.flatMap((half) => [half >> 8, half & 255]).join(".");
}

/** The eight groups of an IPv6 address in canonical form. */
export function ipv6Groups(canonical: string): string[] {
  const [left = [], right = []] = canonical.split("::").map((half) => (half === "" ? [] : half.split(":")));
  return [...left, ...Array<string>(8 - left.length - right.length).fill("0"), ...right];
}
