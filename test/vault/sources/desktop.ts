import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { scratch, tool, until } from "../../support/scratch.ts";
import { output } from "./support.ts";

/** A bus that starts no services by itself, so that no dialog can open on the screen of whoever runs the tests. */
const busConfig = (socket) => `<busconfig>
  <type>session</type>
  <listen>unix:path=${socket}</listen>
  <policy context="default"><allow send_destination="*"/><allow receive_sender="*"/><allow own="*"/></policy>
</busconfig>`;

const SESSION = `
  printf password | gnome-keyring-daemon --foreground --unlock --components=secrets &
  echo $! > "$XDG_RUNTIME_DIR/pid"
  read -r _
  kill -KILL $!
  wait`;

/** A login session: real gnome-keyring under dbus-run-session, with its keyrings in `home`. */
export async function startDesktop(home = scratch()) {
  const runtime = scratch();
  const config = join(runtime, "bus.conf");
  writeFileSync(config, busConfig(join(runtime, "bus")));
  const base = { PATH: process.env.PATH, HOME: home };
  const session = Bun.spawn([tool("dbus-run-session"), `--config-file=${config}`, "--", "sh", "-c", SESSION], {
    env: { ...base, XDG_RUNTIME_DIR: runtime },
    stdio: ["pipe", "ignore", "ignore"],
  });
  const env = { ...base, DBUS_SESSION_BUS_ADDRESS: `unix:path=${runtime}/bus` };
  const service = ["--session", "--print-reply", "--dest=org.freedesktop.secrets", "/org/freedesktop/secrets"];
  const call = (method, argument) =>
    output(["dbus-send", ...service, `org.freedesktop.Secret.Service.${method}`, argument], { env });
  const login = "/org/freedesktop/secrets/collection/login";
  await until(async () => (await call("ReadAlias", "string:default").catch(() => "")).includes(login), "the keyring");
  const daemon = Number(await until(() => existsSync(`${runtime}/pid`) && readFileSync(`${runtime}/pid`, "utf8")));

  return {
    env,
    home,
    runtime,
    store: (attributes, value) =>
      output(["secret-tool", "store", "--label=test", ...attributes], { env, input: value }),
    entries: (service) => output(["secret-tool", "search", "--all", "service", service], { env }),
    lock: () => call("Lock", `array:objpath:${login}`),
    freeze: () => process.kill(daemon, "SIGSTOP"),
    thaw: () => process.kill(daemon, "SIGCONT"),
    async [Symbol.asyncDispose]() {
      session.stdin.end();
      await session.exited;
    },
  };
}

/** A bus that accepts connections and never answers. */
export function silentBus() {
  const unix = join(scratch(), "bus");
  const bus = { address: `unix:path=${unix}`, connections: 0, [Symbol.dispose]: () => server.stop(true) };
  const server = Bun.listen({ unix, socket: { open: () => void bus.connections++, data() {} } });
  return bus;
}
