/**
 * The whole program of the short-lived process that talks to the OS keychain: one JSON request on stdin, one JSON
 * answer on stdout. It is embedded as text, so it imports nothing of ours.
 */

export type KeychainRequest = { readonly service: string; readonly name: string } & (
  | { readonly action: "get" | "delete" }
  | { readonly action: "set"; readonly base64: string }
);

export type KeychainAnswer =
  | { readonly state: "found"; readonly base64: string }
  | { readonly state: "missing" | "locked" }
  | { readonly state: "failed"; readonly reason: string };

/** Every action ends in a read, so the answer says what the keychain now holds. */
async function perform(request: KeychainRequest): Promise<KeychainAnswer> {
  const entry = { service: request.service, name: request.name };
  if (request.action === "set") {
    await Bun.secrets.set({ ...entry, value: Buffer.from(request.base64, "base64").toString() });
  }
  if (request.action === "delete") await Bun.secrets.delete(entry);
  // Reading a locked entry would open a dialog, which a removal has no need of.
  const value = request.action === "delete" && process.platform === "linux" ? null : await Bun.secrets.get(entry);
  if (value !== null) return { state: "found", base64: Buffer.from(value).toString("base64") };
  return process.platform === "linux" ? search(entry.service, entry.name) : { state: "missing" };
}

/**
 * `Bun.secrets` gives null for an entry that is locked, and for one that another program wrote. A search through
 * libsecret sees both.
 */
async function search(service: string, account: string): Promise<KeychainAnswer> {
  const { dlopen, toArrayBuffer, read } = await import("bun:ffi");
  const { symbols: libsecret } = dlopen("libsecret-1.so.0", {
    g_hash_table_new: { args: ["ptr", "ptr"], returns: "ptr" },
    g_hash_table_insert: { args: ["ptr", "ptr", "ptr"], returns: "bool" },
    g_strdup: { args: ["ptr"], returns: "ptr" },
    secret_password_searchv_sync: { args: ["ptr", "ptr", "int", "ptr", "ptr"], returns: "ptr" },
    secret_retrievable_retrieve_secret_sync: { args: ["ptr", "ptr", "ptr"], returns: "ptr" },
    secret_value_get: { args: ["ptr", "ptr"], returns: "ptr" },
  });
  const text = (content: string) => libsecret.g_strdup(Buffer.from(`${content}\0`));
  // secret-tool's users and keytar write "account"; Python's and Go's keyring libraries write "username".
  for (const accountAttribute of ["account", "username"]) {
    const attributes = libsecret.g_hash_table_new(null, null);
    libsecret.g_hash_table_insert(attributes, text("service"), text(service));
    libsecret.g_hash_table_insert(attributes, text(accountAttribute), text(account));
    const error = new BigUint64Array(1);
    const list = libsecret.secret_password_searchv_sync(null, attributes, 0, null, error);
    if (error[0]) return { state: "failed", reason: "the search failed" };
    if (!list) continue;
    const secret = libsecret.secret_retrievable_retrieve_secret_sync(read.ptr(list) as typeof list, null, null);
    if (!secret) return { state: "locked" };
    const length = new BigUint64Array(1);
    const bytes = libsecret.secret_value_get(secret, length);
    const content = bytes && length[0] ? toArrayBuffer(bytes, 0, Number(length[0])) : new ArrayBuffer(0);
    return { state: "found", base64: Buffer.from(content).toString("base64") };
  }
  return { state: "missing" };
}

function failure(error: Error): KeychainAnswer {
  if (/locked|interaction.is.not.allowed/i.test(error.message)) return { state: "locked" };
  return { state: "failed", reason: error.message };
}

await Bun.write(Bun.stdout, JSON.stringify(await perform(await Bun.stdin.json()).catch(failure)));
