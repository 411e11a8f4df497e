from collections.abc import Iterator
from uuid import uuid4

import pytest
from fastapi.testclient import TestClient

from app.main import create_app
from app.settings import Settings


@pytest.fixture
def client() -> Iterator[TestClient]:
    with TestClient(create_app()) as client:
        yield client


def sign_in(client: TestClient) -> str:
    return str(client.post("/auth/login", json={"email": f"{uuid4()}@example.com"}).json()["token"])


def test_boots_with_its_settings(client: TestClient) -> None:
    assert client.get("/health").json() == {"environment": Settings().environment}


def test_takes_a_session_or_a_token_only_with_its_signature(client: TestClient) -> None:
    token = sign_in(client)
    assert client.get("/notes").status_code == 200
    [(name, session)] = client.cookies.items()
    client.cookies.clear()
    assert client.get("/notes", headers={"cookie": f"{name}={session}x"}).status_code == 401
    assert client.get("/notes", headers={"authorization": f"Bearer {token}"}).status_code == 200
    assert client.get("/notes", headers={"authorization": f"Bearer {token}x"}).status_code == 401


def test_keeps_a_note_with_the_models_summary(client: TestClient) -> None:
    sign_in(client)
    text = "The launch moves to Friday."
    assert client.post("/notes", json={"text": text}).status_code == 201
    [note] = client.get("/notes").json()
    assert note["text"] == text
    assert note["summary"]
