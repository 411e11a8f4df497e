import type { Reply } from "../../base/net/messages.ts";

/** What a request on its way upstream tells the exchange that sent it. */
export interface CallEvents {
  /** Whether the exchange still goes on. */
  wanted(): boolean;
  /** The upstream wants the body. */
  continued(): void;
  /** Gives the means to break the request off. It is called at once if the exchange is already over. */
  started(cancel: () => void): void;
  /** Called in the tick in which the head arrives, so that no event of the body can be missed. */
  replied(reply: Reply): void;
  /** `stale` says that the upstream had given up the connection, and most likely never saw the request. */
  failed(error: unknown, stale?: boolean): void;
}
