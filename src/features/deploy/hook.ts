import type { SecretValue } from "../../base/crypto/secret-value.ts";
import { steersPrograms } from "../../base/steering.ts";
import type { HookDeploy } from "../../project/manifest/manifest.ts";
import type { Workspace } from "../../project/workspace.ts";
import type { DeployTarget } from "./target.ts";

export function hookTarget({ name, command }: HookDeploy, { root, address }: Workspace): DeployTarget {
  const [program = "", ...args] = command;
  return {
    destination: `hook ${program}`,
    tool: { names: [program], cwd: root, hint: "give a program of the project by its path, as in ./deploy.sh" },
    caveat: "the hook gets real values, and trust covers only its command line: review the files that it runs",

    whyNotCarried({ key }) {
      // A hook's values are its environment.
      return steersPrograms(key) ? "a name that would steer the hook itself" : undefined;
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
