# Each method returns the server's JSON as it came, under the type that the route promises.
# mypy: disable-error-code="no-any-return"

import os
from base64 import b64encode
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from typing import Any, Literal, Unpack

from . import models
from ._transport import Fields, Transport


class Unseen:
    """Each method is the operation of the same name in the OpenAPI document. One client may serve many threads."""

    def __init__(
        self,
        url: str | None = None,
        token: str | None = None,
        *,
        project: str | None = None,
        env: str | None = None,
        folder: str | None = None,
    ) -> None:
        """The defaults are UNSEEN_SERVE_URL, UNSEEN_SERVE_TOKEN, and the server's own project and environment."""
        url = url or os.environ.get("UNSEEN_SERVE_URL") or "http://127.0.0.1:18888"
        self._http = Transport(url, os.environ.get("UNSEEN_SERVE_TOKEN", "") if token is None else token)
        self._project: Fields = {"project": project}
        self._environment: Fields = {"project": project, "env": env}
        self._where: Fields = {"project": project, "env": env, "folder": folder}

    def create_sandbox(self, name: str, **options: Unpack[models.SandboxOptions]) -> models.Sandbox:
        """Makes a sandbox and starts it."""
        return self._here("POST", "sandboxes", body={"name": name, **options})

    def list_sandboxes(self) -> list[models.Sandbox]:
        return self._http.json("GET", "sandboxes")

    def describe_sandbox(self, name: str) -> models.Sandbox:
        return self._http.json("GET", "sandboxes", name)

    def start_sandbox(self, name: str) -> models.Sandbox:
        return self._http.json("POST", "sandboxes", name, "start")

    def stop_sandbox(self, name: str) -> models.Sandbox:
        return self._http.json("POST", "sandboxes", name, "stop")

    def remove_sandbox(self, name: str) -> None:
        self._http.json("DELETE", "sandboxes", name)

    def describe_proxy(self, name: str) -> models.ProxyFacts:
        return self._http.json("GET", "sandboxes", name, "proxy")

    def exec(
        self,
        name: str,
        command: str | Sequence[str],
        *,
        on_output: Callable[[models.Stream, str], object] | None = None,
        **options: Unpack[models.ExecOptions],
    ) -> models.ExecResult:
        """Text goes to `sh -c`. A command that fails is a result, not an error."""
        body = {**options, "command": command, "stream": True}
        output: dict[str, list[str]] = {"stdout": [], "stderr": []}
        with closing(self._http.events("POST", "sandboxes", name, "exec", body=body)) as events:
            while True:
                event, data = next(events)
                if event == "exit":
                    return data | {stream: "".join(parts) for stream, parts in output.items()}
                if event in output:
                    output[event].append(data["text"])
                    if on_output:
                        on_output("stdout" if event == "stdout" else "stderr", data["text"])

    def list_secrets(self, *, tags: list[str] | None = None, removed: bool = False) -> list[models.Secret]:
        query = {**self._where, "tag": ",".join(tags or []), "removed": removed}
        return self._http.json("GET", "secrets", query=query)

    def describe_secret(self, key: str) -> models.Secret:
        return self._here("GET", "secrets", key)

    def set_secret(
        self,
        key: str,
        value: str | bytes | None = None,
        *,
        reference: str | None = None,
        **options: Unpack[models.SetOptions],
    ) -> models.StoredSecret:
        body = {**options, **_text_or_bytes("value", value), "reference": reference}
        return self._here("PUT", "secrets", key, body=body)

    def edit_secret(self, key: str, **edit: Unpack[models.DeliveryOptions]) -> models.Secret:
        return self._here("PATCH", "secrets", key, body=edit)

    def remove_secret(self, key: str, *, inherit: bool = False) -> models.Secret:
        return self._http.json("DELETE", "secrets", key, query={**self._where, "inherit": inherit})

    def secret_history(self, key: str) -> list[models.HistoryEntry]:
        return self._here("GET", "secrets", key, "history")

    def restore_secret(self, key: str, version: int | None = None) -> models.Secret:
        return self._here("POST", "secrets", key, "restore", body={"version": version})

    def bind_secret(
        self, key: str, hosts: list[str], *, password: str, **options: Unpack[models.BindOptions]
    ) -> models.Secret:
        return self._here("POST", "secrets", key, "bindings", body={**options, "hosts": hosts, "password": password})

    def unbind_secret(self, key: str, host: str | None = None) -> models.Secret:
        return self._http.json("DELETE", "secrets", key, "bindings", query={**self._where, "host": host})

    def allow_hosts(self, hosts: list[str], *, password: str) -> models.Allowed:
        return self._http.json("POST", "allow", body={"hosts": hosts, "password": password})

    def sign(self, key: str, message: str | bytes) -> str:
        """HMAC-SHA256, in hex."""
        return self._here("POST", "sign", body={"key": key, **_text_or_bytes("message", message)})["signature"]

    def list_approvals(self) -> list[models.Approval]:
        return self._http.json("GET", "approvals")

    def answer_approval(
        self, id: str, answer: Literal["once", "run", "no"], *, password: str | None = None
    ) -> models.Approval:
        return self._http.json("POST", "approvals", id, body={"answer": answer, "password": password})

    def list_audit(self, *, limit: int | None = None, **filters: Unpack[models.AuditFilter]) -> list[models.AuditEntry]:
        return self._http.json("GET", "audit", query={**self._environment, **filters, "limit": limit})

    def follow_audit(self, **filters: Unpack[models.AuditFilter]) -> Generator[models.AuditEntry, None, None]:
        """Connects when the first entry is asked for. Pass `after` or `since` to miss none."""
        with closing(self._http.events("GET", "audit", "stream", query={**self._environment, **filters})) as events:
            yield from (data for event, data in events if event == "entry")

    def add_hook(self, name: str, url: str, *, sandbox: str | None = None) -> models.Hook:
        body = {"name": name, "event": "on_request", "target": {"type": "webhook", "url": url}, "sandbox": sandbox}
        return self._http.json("POST", "proxy", "hooks", body=body)

    def list_hooks(self) -> list[models.Hook]:
        return self._http.json("GET", "proxy", "hooks")

    def remove_hook(self, name: str) -> models.Hook:
        return self._http.json("DELETE", "proxy", "hooks", name)

    def list_projects(self) -> list[models.Project]:
        return self._http.json("GET", "projects")

    def create_project(self, name: str) -> models.Place:
        return self._http.json("POST", "projects", body={"name": name})

    def remove_project(self, name: str, *, force: bool = False) -> models.Place:
        return self._http.json("DELETE", "projects", name, query={"force": force})

    def list_environments(self) -> list[models.Place]:
        return self._http.json("GET", "environments", query=self._project)

    def create_environment(self, name: str) -> models.Place:
        return self._http.json("POST", "environments", query=self._project, body={"name": name})

    def remove_environment(self, name: str, *, force: bool = False) -> models.Place:
        return self._http.json("DELETE", "environments", name, query={**self._project, "force": force})

    def list_folders(self) -> list[models.Place]:
        return self._http.json("GET", "folders", query=self._environment)

    def _here(self, method: str, *path: str, body: Fields | None = None) -> Any:
        return self._http.json(method, *path, query=self._where, body=body)


def _text_or_bytes(field: str, content: str | bytes | None) -> Fields:
    return {f"{field}_base64": b64encode(content).decode()} if isinstance(content, bytes) else {field: content}
