import { UnseenError } from "../errors.ts";

const SECONDS: Readonly<Record<string, number>> = { s: 1, m: 60, h: 3600, d: 86_400, w: 604_800 };
const DURATION = /^(?:\d{1,7}[smhdw])+$/;
const MOMENT = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d:?\d\d)?)?$/;

/** `90s`, `8h` or `1d12h`, in seconds. */
export function parseDuration(text: string): number {
  if (!DURATION.test(text))
    throw new UnseenError("ERR_USAGE", "a duration is a number and a unit, as in 30m, 8h or 7d");
  return [...text.matchAll(/(\d+)(\D)/g)].reduce(
    (sum, [, amount, unit = ""]) => sum + Number(amount) * (SECONDS[unit] ?? 0),
    0,
  );
}

/** A duration before `now`, or an ISO date with an optional time, which is local unless it has a zone. */
export function parseMoment(text: string, now: number): number {
  if (DURATION.test(text)) return now - parseDuration(text) * 1000;
  const [, date, time = "00:00", zone = ""] = MOMENT.exec(text) ?? [];
  const moment = date ? Date.parse(`${date}T${time}${zone}`) : Number.NaN;
  if (!Number.isNaN(moment)) return moment;
  throw new UnseenError(
    "ERR_USAGE",
    "a time is a duration such as 2h, or a date such as 2026-03-01 or 2026-03-01T14:30",
  );
}
