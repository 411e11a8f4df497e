/**
 * Gives each package's commands their own variables, however they are started. A command that we start gets them by
 * its folder. For one that another command starts, shells switch on `cd`, and the usual runtimes and task runners are
 * reached through a shim on PATH that switches first. This is for convenience: it keeps no package from another's.
 */

import { existsSync } from "node:fs";
import { join } from "node:path";
import type { SecretValue } from "../base/crypto/secret-value.ts";
import { innermostFirst, packageAt } from "../base/packages.ts";
import { DEFAULT_PATH } from "../os/process/executable.ts";
import { isShellVariable, shellWord } from "../vault/formats/export-file.ts";
import { bytesOf, type DeliverySite, PACKAGE_TABLE, type Variables } from "./deliver.ts";

const SHELLS = ["sh", "dash", "bash", "zsh"];
const LAUNCHERS = [
  ...SHELLS,
  ..."env printenv make just node npm npx pnpm yarn bun deno python python3 pytest uv poetry go cargo".split(" "),
  ..."ruby bundle php composer java mvn gradle dotnet mix".split(" "),
];

export interface SwitchSpec {
  readonly root: string;
  /** The whole environment of each package by its path, and of the root under the empty one. */
  readonly environments: ReadonlyMap<string, Variables>;
  /** Whether a real value is among them. */
  readonly secret: boolean;
  /** False where the programs are not this machine's, so that there is no telling which exist. */
  readonly hostPrograms: boolean;
}

export interface PackageSwitch {
  environmentAt(cwd: string): Variables;
  /** Writes the table of variables again, after a purge of the secret files. */
  rewrite(): Promise<unknown>;
}

export async function installSwitch(site: DeliverySite, spec: SwitchSpec): Promise<PackageSwitch> {
  const { root, environments } = spec;
  const paths = [...environments.keys()];
  const rewrite = async (): Promise<string> => {
    const text = Buffer.from(table([...environments.values()]), "latin1");
    return site.writeFile(spec.secret ? "secret" : "public", PACKAGE_TABLE, text).finally(() => text.fill(0));
  };
  const hook = await site.writeFile(
    "public",
    "package-hook.sh",
    Buffer.from(hookScript(root, paths, await rewrite()), "latin1"),
  );
  const shim = await site.writeFile("program", "package-shim", Buffer.from(shimScript(hook), "latin1"));
  const PATH = pathOf(environments.get(""));
  const present = LAUNCHERS.filter((name) => !spec.hostPrograms || Bun.which(name, { PATH }));
  const shims = await site.writeLinks("package-shims", shim, present);

  const hooks = new Map([
    ["BASH_ENV", hook],
    ["PROMPT_COMMAND", '. "$UNSEEN_PACKAGE_HOOK"'],
    ["UNSEEN_PACKAGE_HOOK", hook],
  ]);
  // Yarn 1 runs scripts with /bin/sh, and puts a node of its own first on PATH.
  if (existsSync(join(root, "yarn.lock"))) hooks.set("npm_config_script_shell", join(shims, "sh"));
  return {
    rewrite,
    environmentAt(cwd) {
      const path = packageAt(paths.slice(1), root, cwd) ?? "";
      const own = environments.get(path) as Variables;
      return new Map([...hooks, ...own, ["PATH", `${shims}:${pathOf(own)}`], ["UNSEEN_PACKAGE", path]]);
    },
  };
}

/** Moves from the environment numbered `unseen_from` to that numbered `unseen_to`. A value that is set has `=` in front. */
function table(environments: readonly Variables[]): string {
  const names = [...new Set(environments.flatMap((env) => [...env.keys()]))].filter(
    (name) =>
      name !== "PATH" &&
      isShellVariable(name) &&
      environments.some((env) => differ(env.get(name), environments[0]?.get(name))),
  );
  const cases = environments.flatMap((env, scope) =>
    names.flatMap((name) => {
      const value = env.get(name);
      return value === undefined ? [] : `    ${scope}:${name}) unseen_value='='${shellWord(bytesOf(value))} ;;`;
    }),
  );
  return `unseen_look_up() {
  case $1 in
${cases.join("\n")}
    *) unseen_value= ;;
  esac
}
for unseen_name in ${names.join(" ")}; do
  eval "unseen_now=\\"\\\${$unseen_name+=\\$$unseen_name}\\""
  unseen_look_up "$unseen_from:$unseen_name"
  # What the user has set meanwhile stays.
  [ -z "$unseen_now" ] || [ "$unseen_now" = "$unseen_value" ] || continue
  unseen_look_up "$unseen_to:$unseen_name"
  if [ -n "$unseen_value" ]; then export "$unseen_name$unseen_value"; else unset "$unseen_name"; fi
done
unset unseen_name unseen_now unseen_value
unset -f unseen_look_up
`;
}

/**
 * Outside every package, a shell goes back to the variables that it started with, since scripts often work from the
 * root. There, a program whose arguments name files of exactly one package gets that one's.
 */
function hookScript(root: string, paths: readonly string[], tablePath: string): string {
  const cases = (pattern: (path: string) => string, result: (path: string) => string): string =>
    innermostFirst(paths.slice(1))
      .map((path) => `${pattern(path)}) ${result(path)} ;;`)
      .join("\n    ");
  return `unseen_locate() {
  case $1/ in
    ${cases(
      (path) => `${word(join(root, path))}/*`,
      (path) => `unseen_at=${word(path)}`,
    )}
    *) unseen_at= ;;
  esac
}
unseen_number() {
  case $1 in
    ${cases(word, (path) => `unseen_to=${paths.indexOf(path)}`)}
    *) unseen_to=0 ;;
  esac
}
unseen_switch() {
  unseen_cwd=$(pwd -P 2>/dev/null) || return 0
  unseen_locate "$unseen_cwd"
  unseen_path=\${unseen_at:-$unseen_home}
  [ -n "$unseen_path" ] || for unseen_word; do
    case $unseen_word in /*) unseen_locate "$unseen_word" ;; *) unseen_locate "$unseen_cwd/\${unseen_word#./}" ;; esac
    [ -n "$unseen_at" ] && [ "$unseen_at" != "$unseen_path" ] || continue
    [ -z "$unseen_path" ] || { unseen_path=; break; }
    unseen_path=$unseen_at
  done
  [ "$unseen_path" != "\${UNSEEN_PACKAGE-}" ] && [ -r ${word(tablePath)} ] || return 0
  unseen_number "\${UNSEEN_PACKAGE-}"
  unseen_from=$unseen_to
  unseen_number "$unseen_path"
  . ${word(tablePath)}
  export UNSEEN_PACKAGE="$unseen_path"
}
: "\${unseen_home=\${UNSEEN_PACKAGE-}}"
if [ -n "\${ZSH_VERSION-}" ]; then
  chpwd() { unseen_switch; }
else
  cd() { command cd "$@" && unseen_switch; }
fi
if [ -n "\${BASH_VERSION-}" ]; then
  pushd() { builtin pushd "$@" && unseen_switch; }
  popd() { builtin popd "$@" && unseen_switch; }
fi
unseen_switch
`;
}

/**
 * Runs the program of its own name that comes after it on PATH, or failing that, one that comes before. A version
 * manager's shim may hand the call back to us, so one that has done so twice in this process is passed over.
 */
function shimScript(hook: string): string {
  return `#!/bin/sh
. ${word(hook)}
unseen_program=\${0##*/} unseen_rest=:$PATH:
unseen_rest=\${unseen_rest#*:"\${0%/*}":}$PATH:
case "$unseen_program \${1-} \${2--}" in
  ${SHELLS.map((shell) => `'${shell} -c '[!-]* | '${shell} -'[el]'c '[!-]*`).join(" | ")})
    unseen_flags=$1 unseen_script=$2
    shift 2
    set -- "$unseen_flags" ${shellWord(Buffer.from(`. ${word(hook)}; `, "latin1"))}"$unseen_script" "$@" ;;
  *) unseen_switch "$@" ;;
esac
case \${UNSEEN_SHIM_TRAIL-} in "$$:"*) ;; *) UNSEEN_SHIM_TRAIL=$$: ;; esac
while [ -n "$unseen_rest" ]; do
  unseen_found=\${unseen_rest%%:*}/$unseen_program unseen_rest=\${unseen_rest#*:}
  [ -f "$unseen_found" ] && [ -x "$unseen_found" ] && ! [ "$unseen_found" -ef "$0" ] || continue
  case $unseen_program in ${SHELLS.join(" | ")} | env) exec "$unseen_found" "$@" ;; esac
  case $UNSEEN_SHIM_TRAIL in *":$unseen_found:$unseen_found:") continue ;; esac
  export UNSEEN_SHIM_TRAIL="$UNSEEN_SHIM_TRAIL$unseen_found:"
  exec "$unseen_found" "$@"
done
echo "$unseen_program: not found" >&2
exit 127
`;
}

function differ(a: string | SecretValue | undefined, b: string | SecretValue | undefined): boolean {
  return a === undefined || b === undefined ? a !== b : !bytesOf(a).equals(bytesOf(b));
}

function pathOf(env: Variables | undefined): string {
  return bytesOf(env?.get("PATH") ?? DEFAULT_PATH).toString();
}

function word(text: string): string {
  return shellWord(Buffer.from(text));
}
