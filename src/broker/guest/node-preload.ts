/**
 * A script for Node's `--require`. Node's `fetch` ignores the proxy variables before 22.21 and 24.5, and a library
 * with an agent of its own does in every version. All of them dial with `net.connect` or `tls.connect`, so the script
 * makes those two ask the proxy for a tunnel. It is a convenience and no guard: a guest that drops it has no network.
 *
 * Loopback is dialled directly, which includes the proxy itself, except for each `HOST:PORT` in `brokeredLoopback`.
 */
export function nodePreload(brokeredLoopback: readonly string[]): string {
  return String.raw`"use strict";
const net = require("node:net");
const tls = require("node:tls");
const { Duplex } = require("node:stream");

const BROKERED_LOOPBACK = ${JSON.stringify(brokeredLoopback)};
const LOOPBACK = /^((.+\.)?localhost|(::ffff:)?127(\.\d+){3}|0\.0\.0\.0|::1?)$/;
const { connect: dial } = net;
const { connect: dialTls } = tls;

/** The options in any of the forms that the two functions take. */
function optionsIn(args) {
  const [port, host] = args;
  const positional = typeof host === "string" ? { port, host } : {};
  return Object.assign(positional, ...args.filter((each) => typeof each === "object"));
}

function isDirect({ host, port, path, socket, lookup }) {
  if (!process.env.HTTPS_PROXY || socket || path || typeof host !== "string" || !/^[\w.:-]+$/.test(host)) return true;
  if (!/^\d+$/.test(port)) return true;
  // A current fetch dials the proxy for plain HTTP under the server's name, with a lookup of its own.
  if (lookup && process.env.HTTPS_PROXY.endsWith(":" + port)) return true;
  const name = host.toLowerCase();
  if (LOOPBACK.test(name) && !BROKERED_LOOPBACK.includes(name + ":" + port)) return true;
  const exempt = (process.env.NO_PROXY || "").toLowerCase().split(/[\s,]+/);
  return exempt.some((entry) => {
    const ending = "." + entry.replace(/^\*?\./, "");
    return entry === "*" || (entry && (("." + name).endsWith(ending) || ("." + name + ":" + port).endsWith(ending)));
  });
}

/** A socket to the proxy that holds back "connect", and all that is written to it, until the tunnel stands. */
function tunnel({ host, port, allowHalfOpen, signal, timeout }) {
  const proxy = new URL(process.env.HTTPS_PROXY);
  const target = (host.includes(":") ? "[" + host + "]" : host) + ":" + port;
  const lines = ["CONNECT " + target + " HTTP/1.1", "Host: " + target];
  const login = Buffer.from(proxy.username + ":" + proxy.password).toString("base64");
  if (proxy.password) lines.push("Proxy-Authorization: Basic " + login);

  const socket = dial({ host: proxy.hostname, port: proxy.port || 80, allowHalfOpen, signal, timeout, noDelay: true });
  const fail = (reason) => {
    const error = new Error("no tunnel to " + target + ": " + reason);
    socket.destroy(Object.assign(error, { code: "ECONNREFUSED" }));
  };
  socket.cork();
  socket.emit = (event, ...rest) => {
    if (event !== "connect" && event !== "ready") return net.Socket.prototype.emit.call(socket, event, ...rest);
    if (event === "ready") return true;
    socket._write(lines.join("\r\n") + "\r\n\r\n", "latin1", (error) => error && socket.destroy(error));
    socket._read();
    return true;
  };
  let reply = "";
  socket.push = (chunk) => {
    if (chunk === null) return fail("the proxy hung up");
    reply += chunk.toString("latin1");
    const end = reply.indexOf("\r\n\r\n");
    if (end < 0) return true;
    if (!/^\S+ 200\b/.test(reply)) return fail(reply.slice(reply.indexOf(" ") + 1, reply.indexOf("\r")));
    delete socket.emit;
    delete socket.push;
    socket.emit("connect");
    socket.emit("ready");
    socket.uncork();
    return socket.push(Buffer.from(reply.slice(end + 4), "latin1"));
  };
  return socket;
}

/** Given a socket, TLS takes over its descriptor at once, and would read the proxy's reply. A stream has none. */
function streamOver(socket) {
  const stream = new Duplex({
    read: () => socket.resume(),
    write: (chunk, _encoding, done) => socket.write(chunk, done),
    final: (done) => socket.end(done),
    destroy(error, done) {
      socket.destroy();
      done(error);
    },
  });
  socket.on("data", (chunk) => stream.push(chunk) || socket.pause());
  socket.on("end", () => stream.push(null)).on("error", (error) => stream.destroy(error));
  return stream;
}

function connect(...args) {
  const options = optionsIn(args);
  if (isDirect(options)) return dial(...args);
  const listener = args.find((each) => typeof each === "function");
  return listener ? tunnel(options).once("connect", listener) : tunnel(options);
}

function connectTls(...args) {
  const options = optionsIn(args);
  if (isDirect(options)) return dialTls(...args);
  const socket = tunnel({ host: options.host, port: options.port, allowHalfOpen: true });
  const listener = args.find((each) => typeof each === "function");
  const secured = dialTls({ ...options, socket: streamOver(socket) }, listener);
  if (options.timeout) secured.setTimeout(options.timeout);
  // As for any socket that is still on its way: clients wait for one of the two events before they write.
  secured.connecting = true;
  socket.once("connect", () => {
    secured.connecting = false;
    secured.emit("connect");
  });
  // A pool lets the process end by calling unref on its idle connections.
  for (const method of ["ref", "unref"]) secured[method] = () => socket[method]() && secured;
  return secured;
}

// Bun and Deno have sockets of their own, and obey the proxy variables.
if (!process.versions.bun && !process.versions.deno) {
  net.connect = net.createConnection = connect;
  tls.connect = connectTls;
}
`;
}
