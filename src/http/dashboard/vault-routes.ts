import { isUtf8 } from "node:buffer";
import { z } from "zod";
import { UnseenError } from "../../base/errors.ts";
import { checkKeyName } from "../../base/names.ts";
import { type Route, route } from "../../kit/http/route.ts";
import { keyParam, password, where } from "../../kit/http/schemas.ts";
import { findManifestFile } from "../../project/workspace.ts";
import { revealSecret } from "../../vault/secrets/reading.ts";

const home = z.object({
  address: z.object({ project: z.string(), environment: z.string(), folder: z.string() }).nullable(),
  manifest: z.string().nullable().describe("The unseen.toml to which POST /allow adds hosts for this project."),
  allow: z.array(z.string()),
});

/** Where the dashboard was started. */
export type Home = z.output<typeof home>;

export const vaultRoutes: readonly Route[] = [
  route({
    id: "describeHome",
    method: "GET",
    path: "/home",
    summary: "The project in which the dashboard was started, if any",
    dashboardOnly: true,
    result: home,
    async handle(call) {
      if (call.core.address.project === undefined && !findManifestFile(call.core.user.cwd)) {
        return { address: null, manifest: null, allow: [] };
      }
      const { address, file, manifest } = await call.workspace({});
      const own = file && (manifest.project ?? address.project) === address.project;
      return { address, manifest: own ? file.path : null, allow: own ? manifest.network.allow : [] };
    },
  }),
  route({
    id: "revealSecret",
    method: "POST",
    path: "/secrets/:key/reveal",
    summary: "A value, for the clipboard: the only route that returns one. It needs the password every time",
    dashboardOnly: true,
    params: keyParam,
    query: where,
    body: z.strictObject({ password: password.unwrap() }),
    result: z.object({ value: z.string() }),
    async handle(call, { params, query, body }) {
      const key = checkKeyName(params.key);
      using value = await revealSecret(await call.session(query, body.password), key);
      if (isUtf8(value.expose())) return { value: value.expose().toString() };
      const message = `${key} is not text, so the clipboard cannot hold it`;
      throw new UnseenError("ERR_INVALID_VALUE", message, `write it to a file: unseen get ${key} --reveal > FILE`);
    },
  }),
];
