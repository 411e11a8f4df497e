import { Router } from "express";
import { z } from "zod";

const Login = z.object({ email: z.email() });

export function authRoutes({ database, tokens }) {
  return Router().post("/login", async (request, response) => {
    const { email } = Login.parse(request.body);
    const { rows } = await database.query(
      "insert into users (email) values ($1) on conflict (email) do update set last_login = now() returning id",
      [email],
    );
    request.session.userId = rows[0].id;
    response.json({ token: await tokens.issue(rows[0].id) });
  });
}

/** Takes a session cookie or a bearer token, and sets `response.locals.userId`. */
export function requireUser(tokens) {
  return async (request, response, next) => {
    const token = request.get("authorization")?.replace(/^Bearer /, "");
    response.locals.userId = token ? await tokens.userOf(token) : request.session.userId;
    if (response.locals.userId) next();
    else response.sendStatus(401);
  };
}
