import { dirname } from "node:path";
import { finish, UNSEEN, User } from "../../support/cli.ts";
import { canary, tool } from "../../support/scratch.ts";

/** A user whose vault holds API_KEY, and whose project is a repository with no commit yet. */
export async function developer({ repository = true } = {}) {
  const secret = canary();
  const user = await User.withVault({ API_KEY: secret });
  user.env.PATH = `${dirname(UNSEEN)}:${user.env.PATH}`;
  user.write("../home/.gitconfig", "[user]\nname = dev\nemail = dev@example.com\n[init]\ndefaultBranch = main\n");
  tool("git");
  const attempt = (script) =>
    finish(Bun.spawn(["sh", "-ec", script], { cwd: user.folder, env: user.env, stderr: "pipe", detached: true }));
  const sh = async (script) => {
    const { status, stdout, stderr } = await attempt(script);
    if (status !== 0) throw new Error(`${script} exited ${status}\n${stderr}`);
    return stdout.trim();
  };
  if (repository) await sh("git init -q");
  return { user, secret, sh, attempt };
}

/** Where `unseen scan` finds what, as `path:line KEY`. */
export async function finds(user, ...args) {
  const report = await user.json(["scan", ...args]);
  if (report.error) throw new Error(report.error.message);
  return report.findings.map(({ path, line, key }) => `${path}:${line} ${key}`);
}
