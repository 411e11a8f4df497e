import type { Context } from "../kit/cli/context.ts";
import type { Rotation } from "../vault/team/rotate.ts";

/** The lines that follow a removal or a revocation. */
export function rotationLines({ out }: Context, who: string, { secrets, tenant_ca }: Rotation): string[] {
  const authority = tenant_ca
    ? [`${who} could read the key of the tenants' CA. Replace it: unseen tenant rotate-ca`]
    : [];
  if (secrets.length === 0) return authority;
  const rows = secrets.map(({ key, environment, folder, removed }) => [
    key,
    [environment, folder].filter(Boolean).join("/"),
    removed ? "removed" : "",
  ]);
  return [
    `${who} could read these. Change them at their providers:`,
    ...out.table([], rows).map((line) => `  ${line}`),
    ...authority,
  ];
}

export function warnOfDamage(context: Context, { damaged }: Rotation): void {
  for (const name of damaged) context.warn(`${name} fails authentication, so it was not put under the new key`);
}
