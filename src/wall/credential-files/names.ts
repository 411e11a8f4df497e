/** Which files are opened to look for a credential. A name only makes a candidate: the content decides. */
import { basename, dirname } from "node:path";

/** How a file is read. `sniff` is for a file whose name says nothing of its syntax. */
export type Format =
  | "settings"
  | "variables"
  | "dotenv"
  | "json"
  | "json-keys"
  | "netrc"
  | "pgpass"
  | "key"
  | "keystore"
  | "token"
  | "state"
  | "sniff";

export interface FileType {
  /** A few words for the user. */
  readonly kind: string;
  readonly format: Format;
}

/** Its patterns are kept as text, since compiling each would slow every start. */
interface Rule extends FileType {
  readonly name: string;
  /** What the path of the file's folder must end in. */
  readonly folder?: string;
}

function rule(kind: string, format: Format, name: string, folder?: string): Rule {
  return { kind, format, name, folder };
}

const ANY = ".*";
const CONFIG = "ya?ml|toml|ini|cfg|conf|properties";

/** The first that fits counts. */
const RULES: readonly Rule[] = [
  rule("npm settings", "settings", "\\.?npmrc"),
  rule("Yarn settings", "settings", "\\.yarnrc(?:\\.ya?ml)?"),
  rule("Bun settings", "settings", "\\.?bunfig\\.toml"),
  rule("Python index logins", "settings", "\\.pypirc|pip\\.(?:conf|ini)|auth\\.toml|uv\\.toml|\\.condarc"),
  rule("Gradle settings", "settings", "(?:gradle|local|key|keystore|signing|sentry)\\.properties"),
  rule("package logins", "settings", "nuget\\.config|\\.gemrc"),
  rule("package logins", "json", "auth\\.json"),
  rule("direnv settings", "variables", "\\.envrc(?:\\..*)?"),
  rule("netrc logins", "netrc", "[._]netrc|\\.authinfo"),
  rule("git logins", "settings", "\\.git-credentials|\\.gitmodules|\\.lfsconfig"),
  rule("PostgreSQL passwords", "pgpass", "\\.pgpass|pgpass\\.conf"),
  rule("database logins", "settings", "\\.my\\.cnf|\\.?pg_service\\.conf"),
  rule("Docker logins", "json", "\\.dockercfg|\\.dockerconfigjson"),
  rule("kubeconfig", "settings", "(?:.*[._-])?kubeconfig(?:[_-][^.]*)?(?:\\.(?:ya?ml|conf))?"),
  rule("Terraform state", "state", ".*\\.tfstate(?:\\.\\d+)?(?:\\.backup)?"),
  rule("Terraform variables", "variables", ".*\\.(?:tfvars|pkrvars\\.hcl)"),
  rule("Terraform variables", "json", ".*\\.tfvars\\.json"),
  rule("tool logins", "settings", "\\.(?:terraformrc|s3cfg|boto|sentryclirc|databrickscfg)|rclone\\.conf"),
  rule("a token", "token", "\\.vault[_-](?:token|pass(?:word)?)(?:\\.txt)?"),
  rule("Rails master key", "token", "master\\.key"),
  rule("a keystore", "keystore", ".*\\.(?:p12|pfx|jks|jceks|keystore|bks|keytab|kdbx|ppk)"),
  rule("a private key", "key", ".*\\.(?:pem|key|p8|pk8|der)|id_(?:rsa|dsa|ecdsa|ed25519)[^.]*"),
  rule("a private key", "sniff", ".*\\.asc|id_[^.]*|[^.]*[_-](?:rsa|ed25519|key)"),
  rule("a service account", "json", ".*(?:service[._-]?account|adminsdk).*\\.json"),
  rule("OAuth client secret", "json", "client_secret.*\\.json"),
  rule("credentials", "json", "(?:.*[._-])?(?:credentials?|creds|secrets?)(?:[._-].*)?\\.json|\\.?token\\.json"),
  rule("credentials", "settings", `(?:.*[._-])?(?:credentials|secrets)(?:\\.[^.]*)?\\.(?:${CONFIG})`),
  rule("credentials", "sniff", "\\.?(?:credentials|secrets?)"),
  rule("Docker logins", "json", "config\\.json", "/\\.?docker$"),
  rule("kubeconfig", "settings", "config", "/\\.kube$"),
  rule("package logins", "settings", "config|config\\.toml|settings\\.xml", "/\\.(?:bundle|cargo|m2|mvn)$"),
  rule("GitHub login", "settings", "hosts\\.yml", "/gh$"),
  rule("cloud credentials", "sniff", ANY, "/\\.(?:aws(?:/(?:sso|cli)/cache)?|azure|oci)$"),
  rule("a private key", "sniff", ANY, "/\\.ssh$"),
  rule("a secret", "sniff", "[^.]+(?:\\.(?:txt|json))?", "/\\.?secrets$"),
];

const wholeName = (pattern: string) => new RegExp(`^(?:${pattern})$`, "is");
const BY_NAME = wholeName(RULES.flatMap(({ name, folder }) => (folder ? [] : name)).join("|"));
const BY_FOLDER = new RegExp(RULES.flatMap(({ folder }) => folder ?? []).join("|"));

/** Most of a project, and quicker to rule out than to match against every rule. */
const SOURCE_ENDINGS = new Set(
  "js mjs cjs jsx ts tsx go py rb rs java kt php swift cs c h s cpp css scss html vue md sql map png jpg svg".split(
    " ",
  ),
);

/** A quick test for a search: whether a rule may fit a file of this name in any folder. */
export function isCandidateName(name: string): boolean {
  return !SOURCE_ENDINGS.has(name.slice(name.lastIndexOf(".") + 1)) && BY_NAME.test(name);
}

/** The same for every file of a folder. */
export function isCandidateFolder(path: string): boolean {
  return BY_FOLDER.test(path);
}

/** In these, "password" is followed by its translation. */
const TRANSLATIONS =
  /\/(?:locales?|i18n|l10n|lang|translations?|messages)\/[a-z]{2}(?:[_-]\w{2,4})?\/[^/]+\.(?:json|ya?ml|properties)$/;
const TEMPLATE = /[._-](?:example|sample|template|schema)(?:\.[^.]*)?$/i;

export function fileType(path: string): FileType | undefined {
  const [folder, name] = [dirname(path), basename(path)];
  if (!isCandidateName(name) && !isCandidateFolder(folder)) return undefined;
  if (TRANSLATIONS.test(path) || TEMPLATE.test(name)) return undefined;
  return RULES.find(
    (each) => wholeName(each.name).test(name) && (!each.folder || new RegExp(each.folder).test(folder)),
  );
}

export function isShellFile(path: string): boolean {
  return basename(path).startsWith(".envrc");
}

/** Whether a file beside a private key is opened to look for its public half. */
export function isPublicHalfName(name: string): boolean {
  return /\.(?:pem|crt|cer|cert|pub|key)$|^[^.]*pub[^.]*$/i.test(name);
}

export const DOTENV: FileType = { kind: "tracked dotenv file", format: "dotenv" };
export const POINTED_TO: FileType = { kind: "named by a variable", format: "sniff" };
/** A downloaded service account may be given any name. */
export const OTHER_JSON: FileType = { kind: "a private key", format: "json-keys" };

const TEST_FOLDER = "(?:tests?|specs?|e2e|fixtures?|test[_-]?(?:data|certs|keys|fixtures)|__\\w+__)";
const IN_TEST_FOLDER = new RegExp(`(?:^|/)${TEST_FOLDER}/|(?:^|/)debug\\.keystore$`, "i");
const IN_DEPENDENCY_TESTS = new RegExp(`(?:^|/)(?:vendor|pkg/mod|registry/src|gems)/.+/${TEST_FOLDER}/`);

/** Whether a path within a work tree is where tests keep their keys. Android's debug key is public too. */
export function isFixturePath(relativePath: string): boolean {
  return IN_TEST_FOLDER.test(relativePath);
}

/** Whether a path, taken from the project folder, is among the tests of a downloaded package. */
export function isDependencyFixture(relativePath: string): boolean {
  return IN_DEPENDENCY_TESTS.test(relativePath);
}
