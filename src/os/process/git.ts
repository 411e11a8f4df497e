/**
 * Git in a repository that a guest may have written. With commands that only read objects, refs and the index, no
 * filter, diff driver, hook or pager applies. That leaves two ways for its config to name a program; both are shut here.
 */
export const GIT_OPTIONS = ["--no-replace-objects", "-c", "core.fsmonitor=false"];

/** A partial clone fetches what it lacks, with the ssh or upload-pack command of its config. */
const NO_FETCH = { GIT_ALLOW_PROTOCOL: "", GIT_NO_LAZY_FETCH: "1" };
export const GIT_ENV = { ...NO_FETCH, PATH: "/usr/bin:/bin", LC_ALL: "C" };
