import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta
from typing import Annotated

import jwt
from anthropic import Anthropic
from cryptography.fernet import Fernet
from fastapi import Body, Depends, FastAPI, HTTPException, Request
from pydantic import BaseModel
from sqlalchemy import create_engine, text
from starlette.middleware.sessions import SessionMiddleware
from starlette.middleware.trustedhost import TrustedHostMiddleware

from app.database import migrate
from app.settings import Settings


class Note(BaseModel):
    text: str
    summary: str


def create_app() -> FastAPI:
    settings = Settings()
    logging.basicConfig(level=settings.log_level)
    engine = create_engine(str(settings.database_url), pool_size=settings.database_pool_size)
    claude = Anthropic(api_key=settings.anthropic_api_key)
    fernet = Fernet(settings.fernet_key.get_secret_value())
    jwt_key = settings.jwt_secret_key.get_secret_value()

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        migrate(engine)
        yield
        engine.dispose()

    app = FastAPI(title=settings.project_name, debug=settings.debug, lifespan=lifespan)
    app.add_middleware(TrustedHostMiddleware, allowed_hosts=settings.allowed_hosts)
    app.add_middleware(
        SessionMiddleware,
        secret_key=settings.secret_key.get_secret_value(),
        session_cookie=settings.session_cookie_name,
    )

    def current_user(request: Request) -> int:
        """Takes a session cookie or a bearer token."""
        token = request.headers.get("authorization", "").removeprefix("Bearer ")
        try:
            claims = jwt.decode(token, jwt_key, [settings.jwt_algorithm]) if token else request.session
            return int(claims["sub"])
        except (KeyError, jwt.InvalidTokenError):
            raise HTTPException(401) from None

    @app.get("/health")
    def health() -> dict[str, str]:
        return {"environment": settings.environment}

    @app.post("/auth/login")
    def log_in(request: Request, email: Annotated[str, Body(embed=True, pattern=r"^\S+@\S+$")]) -> dict[str, str]:
        upsert = "insert into users (email) values (:email) on conflict (email) do update set last_login = now()"
        with engine.begin() as connection:
            user = str(connection.scalar(text(f"{upsert} returning id"), {"email": email}))
        request.session["sub"] = user
        expiry = datetime.now(UTC) + timedelta(minutes=settings.access_token_expire_minutes)
        return {"token": jwt.encode({"sub": user, "exp": expiry}, jwt_key, settings.jwt_algorithm)}

    @app.post("/notes", status_code=201)
    def add_note(
        user: Annotated[int, Depends(current_user)],
        body: Annotated[str, Body(alias="text", embed=True, min_length=1, max_length=10_000)],
    ) -> Note:
        message = claude.messages.create(
            model=settings.anthropic_model,
            max_tokens=settings.max_tokens,
            messages=[{"role": "user", "content": f"Summarise in one line: {body}"}],
        )
        summary = "".join(block.text for block in message.content if block.type == "text")
        with engine.begin() as connection:
            connection.execute(
                text("insert into notes (user_id, body, summary) values (:user, :body, :summary)"),
                {"user": user, "body": fernet.encrypt(body.encode()), "summary": summary},
            )
        return Note(text=body, summary=summary)

    @app.get("/notes")
    def list_notes(user: Annotated[int, Depends(current_user)]) -> list[Note]:
        query = text("select body, summary from notes where user_id = :user order by id")
        with engine.connect() as connection:
            rows = connection.execute(query, {"user": user})
            return [Note(text=fernet.decrypt(row.body).decode(), summary=row.summary) for row in rows]

    return app
