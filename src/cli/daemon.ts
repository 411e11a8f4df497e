/** The program that holds one lasting sandbox. */
import { runDaemon } from "../features/lasting/daemon/main.ts";
import { EXTENSIONS } from "./extensions.ts";

runDaemon(EXTENSIONS);
