import { createContext } from "preact";
import { useContext } from "preact/hooks";
import type { Approval } from "../../src/features/approvals/pending.ts";
import type { Home } from "../../src/http/dashboard/vault-routes.ts";
import type { ProjectInfo } from "../../src/vault/listing.ts";
import type { Client } from "../api/client.ts";
import type { View } from "./location.ts";

/** What every page works with. */
export interface App {
  readonly client: Client;
  readonly home: Home;
  readonly project: ProjectInfo;
  /** With the defaults filled in. */
  readonly view: Required<View>;
  /** Of every project. */
  readonly approvals: readonly Approval[];
  show(change: View): void;
  /** Loads the projects, the home and the approvals again. */
  refresh(): void;
}

export const AppContext = createContext<App | undefined>(undefined);

export function useApp(): App {
  return useContext(AppContext) as App;
}
