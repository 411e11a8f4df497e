/** The largest value that is stored or resolved. */
export const MAX_VALUE_BYTES = 1024 * 1024;

/** The largest file that is imported or read as a source. */
export const MAX_FILE_BYTES = 16 * 1024 * 1024;

/** The largest message that is signed. */
export const MAX_MESSAGE_BYTES = 16 * 1024 * 1024;

/** What `work` gives, or what `otherwise` gives if it takes longer than `ms`. The work itself goes on. */
export function withinTime<Result>(work: Promise<Result>, ms: number, otherwise: () => Result): Promise<Result> {
  const late = Promise.withResolvers<void>();
  const timer = setTimeout(late.resolve, ms);
  return Promise.race([work, late.promise.then(otherwise)]).finally(() => clearTimeout(timer));
}
