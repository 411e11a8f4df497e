/** What a MAC or associated data covers. The first field names the kind of record, so that kinds never mix. */
export type MacFields = readonly [kind: string, ...rest: (string | number | null)[]];

/** JSON, because no two different lists have the same encoding. */
export function encodeFields(fields: MacFields): string {
  return JSON.stringify(fields);
}
