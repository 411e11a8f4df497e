/** Bundles each entry point into dist/, and compiles the TypeScript SDK. */
import { rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { buildWeb } from "./build-web.ts";
import { bundleOptions, ENTRIES, ROOT } from "./bundle.ts";
import { bundledLicences } from "./licences.ts";

const dist = join(ROOT, "dist");

/** Bun reads a whole bundle at every start, so the commands that go in front of others get one without the rest. */
const QUICK_COMMANDS = ["run", "sandbox"];

/**
 * dist/unseen.js. Bun collects garbage in full as soon as an entry point has finished, which would fall in the middle
 * of the start. So this one never finishes, and the program ends the process. The first line says not to transpile it.
 */
const STARTER = `// @bun
const command = process.argv[2];
import.meta.require(\`./unseen.\${${JSON.stringify(QUICK_COMMANDS)}.includes(command) ? command : "all"}.js\`);
await new Promise(() => {});
`;

/** Leaves out the files of all other commands, which src/cli/program.ts does not load for this one. */
function onlyCommand(command: string): Bun.BunPlugin {
  return {
    name: "only one command",
    setup(build) {
      build.onResolve({ filter: /commands/ }, ({ path, importer }) => {
        const isOther = importer.endsWith("src/cli/program.ts") && path !== `./commands/${command}.ts`;
        return isOther ? { path, namespace: "left-out" } : undefined;
      });
      build.onLoad({ filter: /./, namespace: "left-out" }, ({ path }) => ({
        contents: `throw new Error("the bundle for ${command} lacks ${path}"); export {};`,
      }));
    },
  };
}

/** Only an edit or a fault needs positions in TOML, so no program carries this parser: each loads it from dist/. */
const TOML_PARSER = "@decimalturn/toml-patch";
const tomlParserApart: Bun.BunPlugin = {
  name: "the TOML parser apart",
  setup(build) {
    build.onResolve({ filter: new RegExp(`^${TOML_PARSER}$`) }, () => ({ path: "./toml-parser.js", external: true }));
  },
};

/** `run` has no broker, so no binding counts there, and to it every kind may as well be unknown. */
const withoutProtocols: Bun.BunPlugin = {
  name: "no protocols",
  setup: (build) => void build.onLoad({ filter: /src\/protocols\/registry\.ts$/ }, () => ({ contents: "export {};" })),
};

/** Returns the files that went into it. */
async function bundle(name: string, entry: string, plugins: Bun.BunPlugin[] = []): Promise<string[]> {
  const options = bundleOptions();
  const { metafile } = await Bun.build({
    ...options,
    plugins: [...(options.plugins ?? []), tomlParserApart, ...plugins],
    entrypoints: [resolve(ROOT, entry)],
    outdir: dist,
    naming: `${name}.js`,
  });
  return Object.keys(metafile?.inputs ?? {});
}

rmSync(dist, { recursive: true, force: true });
const { unseen, ...others } = ENTRIES;
const inputs = await bundle("unseen.all", unseen);
for (const command of QUICK_COMMANDS) {
  await bundle(`unseen.${command}`, unseen, [onlyCommand(command), ...(command === "run" ? [withoutProtocols] : [])]);
}
for (const [name, entry] of Object.entries(others)) inputs.push(...(await bundle(name, entry)));
inputs.push(...(await bundle("toml-parser", Bun.resolveSync(TOML_PARSER, ROOT))));
inputs.push(...(await buildWeb(join(dist, "web"))));
writeFileSync(join(dist, "unseen.js"), STARTER);
writeFileSync(join(dist, "LICENSES.txt"), bundledLicences(inputs));

// The SDK is for Node and needs declarations, so the compiler builds it.
const sdk = Bun.spawnSync([join(ROOT, "node_modules/.bin/tsc"), "-p", join(ROOT, "sdk/typescript")]);
if (!sdk.success) throw new Error(`the TypeScript SDK did not compile:\n${sdk.stdout}${sdk.stderr}`);
