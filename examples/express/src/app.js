import { once } from "node:events";
import cookieSession from "cookie-session";
import express from "express";
import { ZodError } from "zod";
import { authRoutes } from "./routes/auth.js";
import { noteRoutes } from "./routes/notes.js";
import { createCipher } from "./services/cipher.js";
import { openDatabase } from "./services/database.js";
import { createModel } from "./services/model.js";
import { createTokens } from "./services/tokens.js";

/**
 * Migrates the database, then listens.
 * @param {import("./config.js").Config} config
 */
export async function start(config) {
  const services = {
    cipher: createCipher(config),
    database: await openDatabase(config),
    model: createModel(config),
    tokens: createTokens(config),
  };

  const app = express();
  app.use(express.json());
  app.use(cookieSession({ secret: config.SESSION_SECRET, maxAge: config.SESSION_MAX_AGE_SECONDS * 1000 }));
  app.get("/health", (_request, response) => response.json({ company: config.COMPANY_NAME }));
  app.use("/auth", authRoutes(services));
  app.use("/notes", noteRoutes(services));
  app.use((error, _request, response, next) => {
    if (error instanceof ZodError) response.status(400).json({ issues: error.issues });
    else next(error);
  });

  const server = app.listen(config.PORT, "127.0.0.1");
  await once(server, "listening");
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    async stop() {
      await once(server.close(), "close");
      await services.database.end();
    },
  };
}
