import { errorCode, UnseenError } from "../../base/errors.ts";

export function damagedVault(path: string, cause: string): UnseenError {
  return new UnseenError(
    "ERR_VAULT_DAMAGED",
    `the vault ${path} is damaged (${cause}); it was left as it is`,
    "restore a backup: unseen recover --replace FILE",
  );
}

/** Says what an SQLite failure means for the user. Any other error passes through. */
export function explainSqliteError(error: unknown, path: string): unknown {
  const family = /^SQLITE_([A-Z]+)/.exec(errorCode(error) ?? "")?.[1];
  if (!(error instanceof Error) || error instanceof UnseenError) return error;
  if (!family && error.name !== "SQLiteError") return error;
  switch (family) {
    case "FULL":
      return new UnseenError(
        "ERR_DISK_FULL",
        `the disk that holds ${path} is full; nothing was changed`,
        "free some space and try again",
      );
    case "IOERR":
      return new UnseenError(
        "ERR_VAULT_IO",
        `${path} could not be read or written (${errorCode(error)}); nothing was changed`,
        "check whether the disk is full or failing",
      );
    case "BUSY":
    case "LOCKED":
      return new UnseenError("ERR_VAULT_BUSY", `another process is holding ${path}; nothing was changed`, "try again");
    case "READONLY":
    case "CANTOPEN":
    case "PERM":
      return new UnseenError(
        "ERR_VAULT_IO",
        `${path} cannot be opened for writing; nothing was changed`,
        "check its owner and permissions, and that the disk is neither read-only nor full",
      );
    default:
      return damagedVault(path, error.message);
  }
}
