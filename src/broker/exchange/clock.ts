import { fieldValue } from "../../base/net/fields.ts";
import type { GuestRequest } from "../../base/net/messages.ts";
import type { Timeouts } from "../limits.ts";
import { isGrpc } from "../scrub/grpc.ts";

/** Times the guest while its body is due, and the upstream from then until its reply begins. */
export class Clock {
  #timer?: Timer;
  #stopped = false;

  constructor(
    { method, fields, body }: GuestRequest,
    timeouts: Timeouts,
    expire: (late: "guest" | "upstream") => void,
  ) {
    // A gRPC stream may rightly be silent both ways, and brings its own deadline.
    if (isGrpc(fieldValue(fields, "content-type") ?? "")) return;
    const awaitReply = () => {
      clearTimeout(this.#timer);
      const wait = method === "GET" || method === "HEAD" ? timeouts.read : timeouts.write;
      if (!this.#stopped) this.#timer = setTimeout(expire, wait, "upstream");
    };
    if (!body || body.readableEnded) {
      awaitReply();
      return;
    }
    this.#timer = setTimeout(() => expire(body.isPaused() ? "upstream" : "guest"), timeouts.upload);
    // Paused, since listening for data would start the flow before there is a connection to take it.
    body.pause().once("end", awaitReply);
    body.on("data", () => this.#stopped || this.#timer?.refresh());
  }

  stop(): void {
    this.#stopped = true;
    clearTimeout(this.#timer);
  }
}
