/** Every protocol, one a line. */
export { aws } from "./aws/descriptor.ts";
export { http } from "./http/descriptor.ts";
export { postgres } from "./postgres/descriptor.ts";
