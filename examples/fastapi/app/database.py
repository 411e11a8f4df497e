from pathlib import Path

from sqlalchemy import Engine, text

MIGRATIONS = Path(__file__).parent.parent / "migrations"


def migrate(engine: Engine) -> None:
    with engine.begin() as connection:
        connection.execute(text("select pg_advisory_xact_lock(1)"))
        connection.execute(text("create table if not exists migrations (name text primary key)"))
        record = text("insert into migrations values (:name) on conflict do nothing returning name")
        for path in sorted(MIGRATIONS.glob("*.sql")):
            if connection.scalar(record, {"name": path.name}):
                connection.exec_driver_sql(path.read_text())
