import { Router } from "express";
import { z } from "zod";
import { requireUser } from "./auth.js";

const Note = z.object({ text: z.string().min(1).max(10_000) });

export function noteRoutes({ cipher, database, model, tokens }) {
  return Router()
    .use(requireUser(tokens))
    .post("/", async (request, response) => {
      const { text } = Note.parse(request.body);
      const summary = await model.summarise(text);
      const values = [response.locals.userId, cipher.encrypt(text), summary];
      await database.query("insert into notes (user_id, body, summary) values ($1, $2, $3)", values);
      response.status(201).json({ text, summary });
    })
    .get("/", async (_request, response) => {
      const query = "select body, summary from notes where user_id = $1 order by id";
      const { rows } = await database.query(query, [response.locals.userId]);
      response.json(rows.map(({ body, summary }) => ({ text: cipher.decrypt(body), summary })));
    });
}
