import { copyFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "./bundle.ts";

/** The page takes each protocol's form and description. It speaks no wire, and needs no stand-in for Node's modules. */
const descriptorsAlone: Bun.BunPlugin = {
  name: "descriptors alone",
  setup(build) {
    build.onResolve({ filter: /./ }, ({ path, importer, kind }) => {
      const isWire = kind === "dynamic-import" && importer.includes("/src/protocols/");
      return isWire || path.startsWith("node:") ? { path, namespace: "empty" } : undefined;
    });
    build.onLoad({ filter: /./, namespace: "empty" }, () => ({ contents: "module.exports = {};" }));
  },
};

/** Bundles the dashboard into `outdir`, and returns the files that went into it. */
export async function buildWeb(outdir: string): Promise<string[]> {
  const web = join(ROOT, "web");
  const { metafile } = await Bun.build({
    entrypoints: [join(web, "main.tsx"), join(web, "styles/app.css")],
    outdir,
    naming: "app.[ext]",
    target: "browser",
    jsx: { runtime: "automatic", importSource: "preact", development: false },
    plugins: [descriptorsAlone],
    metafile: true,
    minify: true,
  });
  for (const name of ["index.html", "icon.svg"]) copyFileSync(join(web, name), join(outdir, name));
  return Object.keys(metafile?.inputs ?? {});
}
