import type { FlyDeploy } from "../../project/manifest/manifest.ts";
import { flyEntry } from "./fly-import.ts";
import { type DeployTarget, entriesOf } from "./target.ts";

const LOGIN_HINT = "check the app's name, and sign in with fly auth login or FLY_API_TOKEN";

export function flyTarget({ app }: FlyDeploy): DeployTarget {
  const destination = `Fly app ${app}`;
  const secrets = (...args: string[]) => ["secrets", ...args, "--app", app];
  return {
    destination,
    // Away from the project, whose fly.toml a guest can write.
    tool: { names: ["flyctl", "fly"], variables: /^(?:FLY_|XDG_)\w+$/, cwd: "/", hint: "install Fly's command line" },

    whyNotCarried(entry) {
      const written = flyEntry(entry);
      return "refused" in written ? written.refused : undefined;
    },

    async probe(tool) {
      await tool.require(`reach ${app}`, secrets("list"), { hint: LOGIN_HINT });
    },

    async send(tool, action, values) {
      const lines = entriesOf(values).map((entry) => {
        const written = flyEntry(entry);
        if ("refused" in written) throw new Error("a value that Fly cannot carry was not refused");
        return written.text;
      });
      const input = Buffer.from(lines.join(""));
      await tool.require("stage the secrets", secrets("import", "--stage"), { input, hint: LOGIN_HINT });
      if (action === "push") return { status: 0, summary: `staged on ${destination}, for its next deploy` };
      const status = await tool.attach(secrets("deploy"));
      if (status === 0) return { status, summary: `in use on ${destination}` };
      throw tool.failure("roll the secrets out", { status }, "they are staged, so the next fly deploy will use them");
    },
  };
}
