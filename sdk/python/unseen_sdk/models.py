"""The API's JSON, field for field."""

from typing import Any, Literal, NotRequired, TypedDict

Stream = Literal["stdout", "stderr"]
AgentChoice = Literal["stand-in", "real", "file", "withhold", "auto"]
Scope = Literal["server", "shared", "client"]
ValueType = Literal["string", "number", "boolean", "url", "json", "pem"]


class Place(TypedDict):
    name: str
    secrets: int


class Project(Place):
    environments: list[str]


class Version(TypedDict):
    version: int
    kind: Literal["secret", "plain"]
    sign_only: bool
    reference: str | None
    length: int | None
    created_at: str


class HistoryEntry(Version):
    current: bool


class Secret(Version):
    key: str
    scope: Scope
    type: ValueType
    hosts: list[str]
    bindings: list[dict[str, Any]]
    tags: list[str]
    description: str
    agent: AgentChoice
    stand_in: Literal["none", "assigned", "accepted"]
    inherited_from: NotRequired[str]
    updated_at: str


class StoredSecret(Secret):
    outcome: Literal["created", "updated", "unchanged"]
    provider: NotRequired[str]
    warnings: list[str]


class EditOptions(TypedDict, total=False):
    plain: bool
    scope: Scope
    type: ValueType
    tags: list[str]
    description: str
    password: str


class DeliveryOptions(EditOptions, total=False):
    agent: AgentChoice


class SetOptions(EditOptions, total=False):
    sign_only: bool
    bind: bool


class BindOptions(TypedDict, total=False):
    header: str
    prefix: str
    basic_user: str
    places: list[str]
    methods: list[str]
    paths: list[str]
    ask: bool
    add: bool


class Allowed(TypedDict):
    allowed: list[str]
    manifest: str


class SandboxOptions(TypedDict, total=False):
    secrets: list[str]
    secret_files: list[str]
    placeholder_secrets: bool
    own_secrets: dict[str, str]
    sign: list[str]
    allow: list[str]
    offline: bool
    read_only: bool
    password: str


class Sandbox(TypedDict):
    name: str
    project: str
    environment: str
    folder: str
    root: str
    created_at: str
    state: Literal["running", "stopped"]
    started_at: str | None
    backend: str
    network: Literal["brokered", "offline", "unconfined"]
    warnings: list[str]
    deliveries: dict[str, list[str]]
    own_secrets: list[str]


class ExecOptions(TypedDict, total=False):
    cwd: str
    stdin: str
    timeout_ms: int


class ExecResult(TypedDict):
    exit_code: int
    stdout: str
    stderr: str
    timed_out: bool
    truncated: list[Stream]
    redacted: list[str]


class ProxyBinding(TypedDict):
    key: str
    placeholder: str
    hosts: list[str]


class RequestCounts(TypedDict):
    total: int
    with_secret: int
    refused: int


class RefusedHost(TypedDict):
    host: str
    requests: int
    reason: str
    command: NotRequired[str]


class ProxyFacts(TypedDict):
    address: str
    ca_certificate: str
    bindings: list[ProxyBinding]
    requests: RequestCounts
    refused_hosts: list[RefusedHost]


class Approval(TypedDict):
    """From `method` to `body` it is a guest's text: show it inert."""

    id: str
    sandbox: str
    project: str
    environment: str
    keys: list[str]
    method: str
    host: str
    path: str
    query: str
    notes: list[str]
    body: str | None
    asked_at: str
    expires_at: str


class AuditFilter(TypedDict, total=False):
    key: str
    action: str
    sandbox: str
    since: str
    until: str
    after: int


class AuditEntry(TypedDict):
    id: int
    time: str
    actor: str
    action: str
    outcome: Literal["ok", "denied", "error"]
    project: str | None
    environment: str | None
    folder: str | None
    sandbox: str | None
    keys: list[str]
    detail: dict[str, str | int | float | bool | list[str]]


class HookTarget(TypedDict):
    type: Literal["webhook"]
    url: str


class Hook(TypedDict):
    name: str
    event: Literal["on_request"]
    target: HookTarget
    sandbox: NotRequired[str]
    delivered: int
    failed: int
    dropped: int
    queued: int
    last_error: str | None
