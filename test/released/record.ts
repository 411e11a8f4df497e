/**
 * Adds what a built checkout offers to pin/, and refuses if that checkout lacks anything that is pinned already.
 *
 *     sh bin/bun test/released/record.ts CHECKOUT [SURFACE...]
 */
import { writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { removeScratch } from "../support/scratch.ts";
import { breaches, pinFile, readPin } from "./facts.ts";
import { SURFACES } from "./surfaces.ts";

const [checkout, ...chosen] = process.argv.slice(2);
if (!checkout || chosen.some((surface) => !(surface in SURFACES))) {
  console.error(`usage: record.ts CHECKOUT [${Object.keys(SURFACES).join("|")}]...`);
  process.exit(2);
}

try {
  for (const surface of chosen.length > 0 ? chosen : Object.keys(SURFACES)) {
    const pinned = readPin(surface);
    const present = await SURFACES[surface](resolve(checkout), pinned);
    const broken = breaches(pinned, present);
    if (broken.length === 0) writeFileSync(pinFile(surface), String(present));
    else {
      console.error(`error: ${surface}.txt was left as it is, since this build breaks it\n  ${broken.join("\n  ")}`);
      process.exitCode = 1;
    }
  }
} finally {
  removeScratch();
}
