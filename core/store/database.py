"""Opening a database, and bringing its schema up to date."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Engine, create_engine, event, inspect, make_url, text
from sqlalchemy.exc import ArgumentError, DBAPIError, IntegrityError, ProgrammingError
from sqlalchemy.exc import TimeoutError as PoolTimeout

from core.errors import BadInput, Unavailable

REVISION = "0001"
_LOCK_WAIT_SECONDS = 5


def connect(url: str, *, create: bool = False) -> Engine:
    try:
        parsed = make_url(url)
    except (ArgumentError, ValueError):
        raise BadInput("the database is not a URL like sqlite:///ladr.db") from None
    if parsed.drivername != "sqlite" or not parsed.database:
        raise BadInput(f"cannot use the database {parsed!r}; give a URL like sqlite:///ladr.db")
    if not create and not Path(parsed.database).is_file():
        raise BadInput(f"the database {parsed.database} does not exist; `ladr init` makes one")
    engine = create_engine(
        parsed,
        connect_args={"timeout": _LOCK_WAIT_SECONDS},
        hide_parameters=True,
        paramstyle="named",
    )
    event.listen(engine, "connect", _configure_sqlite)
    return engine


def _configure_sqlite(connection: sqlite3.Connection, _record: Any) -> None:
    connection.isolation_level = None  # we say BEGIN ourselves
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA cache_size = -16000")


@contextmanager
def transaction(engine: Engine, *, write: bool) -> Iterator[Connection]:
    """Rolls back unless the caller commits. The database's own troubles become Unavailable."""
    try:
        with engine.connect() as connection:
            if engine.dialect.name == "sqlite":
                connection.exec_driver_sql("BEGIN IMMEDIATE" if write else "BEGIN")
            yield connection
    except (IntegrityError, ProgrammingError):
        raise  # our mistake, which trying again would not mend
    except DBAPIError as error:
        raise Unavailable(f"the database is not available: {error.orig}") from error
    except PoolTimeout as error:
        raise Unavailable("the database is not available: no connection is free") from error


def migrate(engine: Engine) -> None:
    with transaction(engine, write=False) as connection:
        if _revision(connection) == REVISION:
            return
    # Alembic is slow to import and seldom needed.
    from alembic import command
    from alembic.config import Config
    from alembic.script import ScriptDirectory

    config = Config()
    config.set_main_option("script_location", "core.store:migrations")
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    with transaction(engine, write=True) as connection:
        if (found := _revision(connection)) not in {None, *known}:
            raise BadInput(f"the database has format {found}, from a later release; upgrade ladr")
        config.attributes["connection"] = connection
        command.upgrade(config, REVISION)
        connection.commit()


def _revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    revision: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
    return revision
