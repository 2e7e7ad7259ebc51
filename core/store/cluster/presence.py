"""Tracks which nodes of a site are alive, and which holds each duty.

On PostgreSQL each is an advisory lock on one connection, so a node that dies loses them at once.
"""

import fcntl
import secrets
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Engine, Select, func, literal_column, select, table, text

from core.errors import Conflict, Unavailable
from core.files import give_to_directory_owner
from core.store.db import database

COMMITS = "ladr_commits"
ARRIVALS = "ladr_arrivals"

_NODE, _DUTY = 0x4C414401, 0x4C414402
LIVING_NODES: Select[int] = (
    select(literal_column("objid::bigint"))
    .select_from(table("pg_locks"))
    .where(
        text(
            f"locktype = 'advisory' AND classid = {_NODE} AND granted "
            "AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"
        )
    )
)


def new_node_id() -> int:
    return 1 + secrets.randbelow(2**31 - 1)


class Presence:
    """One node's connection for holding advisory locks and receiving NOTIFY."""

    def __init__(self, connection: Connection, node: int) -> None:
        self.duties: set[str] = set()
        self._connection = connection
        self._node = node

    def try_acquire(self, duty: str) -> None:
        """Take the lock for a duty, unless another node holds it."""
        lock = func.pg_try_advisory_lock(_DUTY, zlib.crc32(duty.encode()) >> 1)
        if duty not in self.duties and self._connection.scalar(select(lock)):
            self.duties.add(duty)

    def nodes(self) -> frozenset[int]:
        return frozenset(self._connection.scalars(LIVING_NODES))

    def hear(self, seconds: float) -> set[str]:
        """Wait up to `seconds` for a NOTIFY. Returns the channels that other nodes notified."""
        import psycopg

        driver: Any = self._connection.connection.driver_connection
        try:
            heard = list(driver.notifies(timeout=seconds, stop_after=1))
        except psycopg.Error as error:
            raise Unavailable("the connection to the database was lost") from error
        return {each.channel for each in heard if each.payload != str(self._node)}


@contextmanager
def joined_as_node(engine: Engine, node: int) -> Iterator[Presence]:
    """Hold this node's lock and listen for NOTIFY while the block runs.

    Raises Unavailable when the connection is lost, and with it every lock.
    """
    with database.connection_to(engine) as connection:
        try:
            # Shared, since the server may not yet have noticed that our last connection died.
            connection.execute(select(func.pg_advisory_lock_shared(_NODE, node)))
            connection.exec_driver_sql(f"LISTEN {COMMITS}; LISTEN {ARRIVALS}")
            yield Presence(connection, node)
        finally:
            connection.invalidate()  # or the pool would keep it, locks and all


@contextmanager
def exclusive_lock(sqlite_file: Path) -> Iterator[None]:
    """Hold the lock file of a SQLite database. Raises Conflict if another node has it."""
    path = sqlite_file.with_name(f"{sqlite_file.name}.lock")
    with path.open("w") as lock:
        give_to_directory_owner(path)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            message = f"stop the `ladr serve` that runs on {sqlite_file}: SQLite is for one node"
            raise Conflict(message) from None
        yield


def is_served(connection: Connection) -> bool:
    """Return whether any node, of whichever release, is serving this database."""
    if database.is_shared(connection):
        return connection.execute(LIVING_NODES).first() is not None
    try:
        with exclusive_lock(Path(connection.engine.url.database or "")):
            return False
    except Conflict:
        return True
