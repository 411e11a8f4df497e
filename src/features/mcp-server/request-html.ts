/** The markup of the request page. It has no script, and whatever an agent wrote is escaped. */

import { createHash } from "node:crypto";
import { describeBinding } from "../../protocols/kinds.ts";
import { formatAddress } from "../../vault/listing.ts";
import type { WantedSecret } from "./wanted-secret.ts";

const STYLE = `
:root { color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif }
main { max-width: 34rem; margin: 3rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.35rem }
blockquote { margin: 0; padding: .5rem 1rem; border-left: 3px solid GrayText; max-height: 9rem; overflow: auto }
label { display: block; margin: 1rem 0 .25rem; font-weight: 600 }
input:not([type=checkbox]) { box-sizing: border-box; width: 100%; padding: .5rem; font: inherit }
button { margin: 1.25rem .5rem 0 0; padding: .5rem 1.25rem; font: inherit }
small { display: block; opacity: .8 }
[role=alert] { padding: .5rem 1rem; border: 2px solid crimson }`;

export function formPage(status: number, wanted: WantedSecret, problem?: string): Response {
  const unbound = wanted.injected
    ? "Without a binding, the agent's commands get the real value, and a command can disclose it."
    : "Without a binding, the agent's commands do not get it.";
  return page(
    status,
    `<h1>An agent asks for <code>${text(wanted.key)}</code></h1>
<p>It will be stored in <b>${text(formatAddress(wanted.address))}</b>. The agent's reason, in its own words:</p>
<blockquote>${text(wanted.reason)}</blockquote>
${problem ? `<p role="alert">Not stored: ${text(problem)}.</p>` : ""}
<form method="post" autocomplete="off">
<label for="value">Value</label>
<input id="value" name="value" type="password" autocomplete="off" required autofocus>
<small>For a value of several lines, run <code>unseen set ${text(wanted.key)} --file PATH</code>.</small>
${bindingChoice(wanted)}
<p>${unbound}</p>
<label for="password">Master password</label>
<input id="password" name="password" type="password" autocomplete="off">
<small>Needed to bind, or if the vault is locked.</small>
<button>Store</button><button name="decline" value="yes" formnovalidate>Decline</button>
</form>`,
  );
}

export function messagePage(status: number, message: string): Response {
  return page(status, `<p>${text(message)}</p>`);
}

function bindingChoice({ bindings }: WantedSecret): string {
  if (bindings.length === 0) {
    return `<label for="host">Bind it to a host</label>
<input id="host" name="host" type="text" placeholder="api.example.com" spellcheck="false">
<small>That host will receive the real value, as a Bearer token. The agent's commands get a placeholder.</small>`;
  }
  return `<label><input name="bind" type="checkbox" checked> Bind it to these hosts</label>
<ul>${bindings.map((binding) => `<li><code>${text(describeBinding(binding))}</code></li>`).join("")}</ul>
<small>Check each one: it will receive the real value. The agent's commands get a placeholder.</small>`;
}

function page(status: number, body: string): Response {
  const style = `'sha256-${createHash("sha256").update(STYLE).digest("base64")}'`;
  const headers = {
    "content-type": "text/html; charset=utf-8",
    "content-security-policy": `default-src 'none'; style-src ${style}; form-action 'self'; frame-ancestors 'none'; base-uri 'none'`,
    "cache-control": "no-store",
    // With no-referrer, a browser would send the form with the origin "null".
    "referrer-policy": "same-origin",
    "cross-origin-opener-policy": "same-origin",
    "x-content-type-options": "nosniff",
    connection: "close",
  };
  const head = `<meta name="viewport" content="width=device-width"><title>Unseen</title><style>${STYLE}</style>`;
  return new Response(`<!doctype html><html lang="en">${head}<main>${body}</main></html>`, { status, headers });
}

/** Control and direction characters could make a text read as another. */
function text(words: string): string {
  return Bun.escapeHTML(words.replace(/[\p{Cc}\p{Cf}]/gu, " "));
}
