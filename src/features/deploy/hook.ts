import type { SecretValue } from "../../base/crypto/secret-value.ts";
import type { HookDeploy } from "../../project/manifest/manifest.ts";
import type { Workspace } from "../../project/workspace.ts";
import type { DeployTarget } from "./target.ts";

/** A hook's values are its environment, where these would choose the code that runs or where it connects. */
const STEERING = [
  /^(?:PATH|HOME|SHELL|TMPDIR|IFS|ENV|CDPATH|PS4|SHELLOPTS|BASHOPTS|BASH_\w+|ZDOTDIR|UNSEEN_.*|XDG_\w+)$/,
  /^(?:LD_(?:PRELOAD|AUDIT|LIBRARY_PATH|DEBUG\w*|PROFILE\w*)|DYLD_\w+|GCONV_PATH|GLIBC_TUNABLES|OPENSSL_(?:CONF|MODULES))$/,
  /^(?:NODE_(?:OPTIONS|PATH)|BUN_(?:OPTIONS|INSPECT\w*)|PYTHON(?:PATH|HOME|USERBASE)|PERL5?(?:LIB|OPT)|RUBY(?:LIB|OPT))$/,
  /^(?:(?:JAVA_TOOL|_JAVA|JDK_JAVA)_OPTIONS|GIT_(?:SSH\w*|ASKPASS|EXEC_PATH|CONFIG\w*)|SSH_ASKPASS|KUBECONFIG)$/,
  /^(?:DOCKER_(?:HOST|CONTEXT|CONFIG|CERT_PATH|TLS\w*)|CONTAINER_(?:HOST|CONNECTION)|CONTAINERS_\w*CONF\w*)$/,
  /^(?:(?:HTTPS?|ALL)_PROXY|SSL_CERT_(?:FILE|DIR)|\w+_CA_BUNDLE|NODE_EXTRA_CA_CERTS|NODE_TLS_REJECT_UNAUTHORIZED)$/i,
];

export function hookTarget({ name, command }: HookDeploy, { root, address }: Workspace): DeployTarget {
  const [program = "", ...args] = command;
  return {
    destination: `hook ${program}`,
    tool: { names: [program], cwd: root, hint: "give a program of the project by its path, as in ./deploy.sh" },
    caveat: "the hook gets real values, and trust covers only its command line: review the files that it runs",

    whyNotCarried({ key }) {
      return STEERING.some((pattern) => pattern.test(key)) ? "a name that would steer the hook itself" : undefined;
    },

    async send(tool, action, values) {
      const variables = new Map<string, string | SecretValue>([
        ...values,
        ["UNSEEN_SECRET_KEYS", [...values.keys()].join(",")],
        ["UNSEEN_DEPLOY_ACTION", action],
        ["UNSEEN_DEPLOY_NAME", name],
        ["UNSEEN_DEPLOY_ENVIRONMENT", address.environment],
      ]);
      const status = await tool.attach(args, variables);
      return { status, summary: `given to ${program}${status === 0 ? "" : `, which ended with status ${status}`}` };
    },
  };
}
