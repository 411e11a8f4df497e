import { errorCode } from "../../src/base/errors.ts";
import type { SecretInfo } from "../../src/vault/secrets/secret-info.ts";
import type { Client } from "../api/client.ts";

/** The names that a server can be given. A place that does not exist has none. */
export async function secretNames(client: Client, where: Record<string, string>): Promise<string[]> {
  try {
    return (await client.get<SecretInfo[]>("/secrets", where)).flatMap(({ key, sign_only }) => (sign_only ? [] : key));
  } catch (error) {
    if (errorCode(error) === "ERR_NOT_FOUND") return [];
    throw error;
  }
}
