/** Modules that are loaded at first use. Each takes up to 4 ms, which the guest would otherwise wait for to start. */

export const loadDns = () => process.getBuiltinModule("node:dns/promises");
export const loadHttp = () => process.getBuiltinModule("node:http");
export const loadHttp2 = () => process.getBuiltinModule("node:http2");
export const loadZlib = () => process.getBuiltinModule("node:zlib");
