/**
 * Entry N takes the schema from version N to N+1. Entries are only ever appended. They are written for SQLite, and
 * postgres.ts translates them. Times are Unix milliseconds.
 */
export const MIGRATIONS: readonly string[] = [
  `
  CREATE TABLE identities (
    id TEXT PRIMARY KEY,
    name TEXT NOT NULL,
    kind TEXT NOT NULL CHECK (kind IN ('user', 'token')),
    public_key TEXT NOT NULL,
    private_key BLOB NOT NULL,
    kdf TEXT NOT NULL,
    created_at INTEGER NOT NULL
  ) STRICT;

  CREATE TABLE projects (
    id TEXT PRIMARY KEY,
    name TEXT NOT NULL,
    created_at INTEGER NOT NULL,
    deleted_at INTEGER,
    mac BLOB NOT NULL,
    revision INTEGER NOT NULL DEFAULT 0
  ) STRICT;
  CREATE UNIQUE INDEX projects_by_name ON projects (name) WHERE deleted_at IS NULL;

  CREATE TABLE project_keys (
    project_id TEXT NOT NULL REFERENCES projects,
    identity_id TEXT NOT NULL REFERENCES identities,
    wrapped BLOB NOT NULL,
    mac BLOB NOT NULL,
    PRIMARY KEY (project_id, identity_id)
  ) STRICT;

  CREATE TABLE places (
    id TEXT PRIMARY KEY,
    project_id TEXT NOT NULL REFERENCES projects,
    environment TEXT NOT NULL,
    folder TEXT NOT NULL,
    created_at INTEGER NOT NULL,
    deleted_at INTEGER,
    mac BLOB NOT NULL
  ) STRICT;
  CREATE UNIQUE INDEX places_by_name ON places (project_id, environment, folder) WHERE deleted_at IS NULL;

  CREATE TABLE secrets (
    id TEXT PRIMARY KEY,
    place_id TEXT NOT NULL REFERENCES places,
    name TEXT NOT NULL,
    version INTEGER NOT NULL,
    scope TEXT NOT NULL CHECK (scope IN ('server', 'shared', 'client')),
    type TEXT NOT NULL,
    description TEXT NOT NULL,
    tags TEXT NOT NULL,
    bindings TEXT NOT NULL,
    created_at INTEGER NOT NULL,
    updated_at INTEGER NOT NULL,
    deleted_at INTEGER,
    mac BLOB NOT NULL
  ) STRICT;
  CREATE UNIQUE INDEX secrets_by_name ON secrets (place_id, name) WHERE deleted_at IS NULL;
  CREATE INDEX removed_secrets_by_name ON secrets (place_id, name) WHERE deleted_at IS NOT NULL;

  CREATE TABLE versions (
    secret_id TEXT NOT NULL REFERENCES secrets,
    version INTEGER NOT NULL,
    kind TEXT NOT NULL CHECK (kind IN ('secret', 'plain')),
    sign_only INTEGER NOT NULL CHECK (sign_only IN (0, 1)),
    reference TEXT,
    ciphertext BLOB NOT NULL,
    created_at INTEGER NOT NULL,
    created_by TEXT NOT NULL,
    PRIMARY KEY (secret_id, version)
  ) STRICT;

  CREATE TABLE trust (
    identity_id TEXT NOT NULL REFERENCES identities,
    folder TEXT NOT NULL,
    content TEXT NOT NULL,
    trusted_at INTEGER NOT NULL,
    mac BLOB NOT NULL,
    PRIMARY KEY (identity_id, folder)
  ) STRICT;

  CREATE TABLE audit (
    id INTEGER PRIMARY KEY,
    chain TEXT NOT NULL,
    seq INTEGER NOT NULL,
    time INTEGER NOT NULL,
    actor TEXT NOT NULL,
    action TEXT NOT NULL,
    outcome TEXT NOT NULL CHECK (outcome IN ('ok', 'denied', 'error')),
    environment TEXT,
    folder TEXT,
    sandbox TEXT,
    keys TEXT NOT NULL,
    detail TEXT NOT NULL,
    mac BLOB NOT NULL
  ) STRICT;

  CREATE TABLE audit_heads (
    chain TEXT PRIMARY KEY,
    seq INTEGER NOT NULL,
    last BLOB NOT NULL,
    mac BLOB NOT NULL
  ) STRICT;
  `,
  `
  CREATE TABLE roster (
    project_id TEXT NOT NULL REFERENCES projects,
    seq INTEGER NOT NULL,
    statement TEXT NOT NULL,
    signature TEXT NOT NULL,
    PRIMARY KEY (project_id, seq)
  ) STRICT;

  CREATE TABLE member_keys (
    project_id TEXT NOT NULL REFERENCES projects,
    member_id TEXT NOT NULL,
    wrapped BLOB NOT NULL,
    PRIMARY KEY (project_id, member_id)
  ) STRICT;

  CREATE TABLE retired_keys (
    project_id TEXT NOT NULL REFERENCES projects,
    last_seq INTEGER NOT NULL,
    sealed BLOB NOT NULL,
    PRIMARY KEY (project_id, last_seq)
  ) STRICT;

  CREATE TABLE applicants (
    project_id TEXT NOT NULL REFERENCES projects,
    member_id TEXT NOT NULL,
    name TEXT NOT NULL,
    public_key TEXT NOT NULL,
    signing_key TEXT NOT NULL,
    PRIMARY KEY (project_id, member_id)
  ) STRICT;

  CREATE TABLE manifests (
    project_id TEXT NOT NULL REFERENCES projects,
    digest TEXT NOT NULL,
    mac BLOB NOT NULL,
    PRIMARY KEY (project_id, digest)
  ) STRICT;

  CREATE TABLE pins (
    project_id TEXT NOT NULL,
    store TEXT NOT NULL CHECK (store IN ('local', 'shared')),
    name TEXT NOT NULL,
    seq INTEGER NOT NULL,
    hash TEXT NOT NULL,
    mac BLOB NOT NULL,
    PRIMARY KEY (project_id, store)
  ) STRICT;
  `,
  `
  CREATE TABLE fleets (
    project_id TEXT PRIMARY KEY REFERENCES projects,
    sealed BLOB NOT NULL
  ) STRICT;
  `,
  `
  ALTER TABLE secrets ADD COLUMN agent TEXT NOT NULL DEFAULT 'auto';
  ALTER TABLE secrets ADD COLUMN stand_in TEXT NOT NULL DEFAULT 'none';
  ALTER TABLE places ADD COLUMN inherits TEXT;
  `,
];
