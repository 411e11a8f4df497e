/** Variables that choose the code that a program runs, or where it connects. No such list can be complete. */

const KNOWN = [
  /^(?:PATH|HOME|SHELL|TMPDIR|IFS|ENV|CDPATH|PS4|SHELLOPTS|BASHOPTS|BASH_\w+|ZDOTDIR|UNSEEN_.*|XDG_\w+)$/,
  /^(?:LD_(?:PRELOAD|AUDIT|LIBRARY_PATH|DEBUG\w*|PROFILE\w*)|DYLD_\w+|GCONV_PATH|GLIBC_TUNABLES|OPENSSL_(?:CONF|MODULES))$/,
  /^(?:NODE_(?:OPTIONS|PATH)|BUN_(?:OPTIONS|INSPECT\w*)|PYTHON(?:PATH|HOME|USERBASE)|PERL5?(?:LIB|OPT)|RUBY(?:LIB|OPT))$/,
  /^(?:(?:JAVA_TOOL|_JAVA|JDK_JAVA)_OPTIONS|GIT_(?:SSH\w*|ASKPASS|EXEC_PATH|CONFIG\w*)|SSH_ASKPASS|KUBECONFIG)$/,
  /^(?:DOCKER_(?:HOST|CONTEXT|CONFIG|CERT_PATH|TLS\w*)|CONTAINER_(?:HOST|CONNECTION)|CONTAINERS_\w*CONF\w*)$/,
  /^(?:(?:HTTPS?|ALL)_PROXY|SSL_CERT_(?:FILE|DIR)|\w+_CA_BUNDLE|NODE_EXTRA_CA_CERTS|NODE_TLS_REJECT_UNAUTHORIZED)$/i,
];

/** Whole families, which also hold an app's ordinary settings, such as NODE_ENV and API_BASE_URL. */
const SUSPECTED = [
  /^(?:UNSEEN|LD|DYLD|BUN|NODE|PYTHON|PERL5?|RUBY|GIT|XDG|SSL|NPM_CONFIG)_/i,
  /^(?:(?:PYTHON|PERL5?|RUBY)[A-Z]*|(?:BASH_)?ENV|ZDOTDIR)$/i,
  /(?:PROXY|_OPTIONS|_OPTS|CA_BUNDLE|BASE_URL|API_BASE|_ENDPOINT(?:_URL)?)$/i,
];
const ENDS_AS_A_CREDENTIAL = /_(?:TOKEN|PASSWORD|SECRET)$/i;

/** For a name that the user chose, where refusing an ordinary one would break their work. */
export function steersPrograms(name: string): boolean {
  return KNOWN.some((pattern) => pattern.test(name));
}

/** For a name that an agent chose, where suspicion is enough. A credential such as NODE_AUTH_TOKEN passes. */
export function maySteerPrograms(name: string): boolean {
  if (ENDS_AS_A_CREDENTIAL.test(name)) return name.startsWith("UNSEEN_");
  return steersPrograms(name) || SUSPECTED.some((pattern) => pattern.test(name));
}
