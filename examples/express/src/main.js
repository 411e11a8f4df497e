import { start } from "./app.js";
import { loadConfig } from "./config.js";

const config = loadConfig();
const { url } = await start(config);
console.log(`${config.COMPANY_NAME} Notes is listening at ${url}`);
