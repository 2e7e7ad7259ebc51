"""Making this site follow another's journal, and ending that. Both can be repeated."""

import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from psycopg.conninfo import make_conninfo
from psycopg.sql import SQL, Composed, Identifier, Literal
from sqlalchemy import URL, Connection, exc, func, select, text

from core.errors import BadInput, LadrError, NotFound, Unavailable
from core.operations import reference, sites
from core.store import database, journal, links, tables
from core.store.sql import Sql
from core.store.store import Store
from sites import prerequisites

_KEYS_AT_ONCE = 2000
_FACTS_AT_ONCE = 200  # so that uploads get their turn between two batches
_START_SECONDS = 30
# The peer drops a follower that has been silent this long, and pings it at half the time.
_SENDER_OPTIONS = "-c wal_sender_timeout=10s"


@dataclass(frozen=True)
class Peer:
    name: str
    url: str  # may hold a password, so it goes nowhere but into PostgreSQL's own catalogue
    tls: Mapping[str, str]  # libpq's sslmode and the like

    def __repr__(self) -> str:
        return f"Peer({self.name!r})"


@dataclass(frozen=True)
class Linked:
    copied: int
    advice: list[str]


def link(
    store: Store,
    peer: Peer,
    admin_url: str | None = None,
    progress: Callable[[int, int], None] = lambda *_: None,
) -> Linked:
    """Copy whatever the peer's journal has that ours lacks, then follow it.

    The slot is made first, so nothing falls between the two; and it is made anew each time,
    because a place in the log of a database that has since been replaced would skip facts.
    """
    url = database.parse_url(peer.url).update_query_dict(peer.tls)
    if url.drivername == "sqlite":
        raise BadInput("the peer's database must be PostgreSQL")
    with _administering(store, admin_url) as here, _reaching(url, "the peer") as there:
        if found := prerequisites.obstacles(store.site, here, peer.name, there):
            raise BadInput("cannot link:\n" + "\n".join(f"  - {each}" for each in found))
        slot = links.slot_for(there, store.site.name)
        _unsubscribe(here, peer.name)
        _drop_slot(there, slot)
        there.execute(select(func.pg_create_logical_replication_slot(slot, "pgoutput")))
        copied = _copy_lacking(store, Sql(there), progress)
        _subscribe(here, peer.name, url, slot)
        _await_stream(there, slot)
        return Linked(copied, list(prerequisites.advice(there)))


def unlink(store: Store, peer_name: str, admin_url: str | None = None) -> None:
    """Stop following the peer, and stop keeping log for it. It need not be reachable."""
    with _administering(store, admin_url) as here:
        known = {links.slug(each.peer): each.peer for each in links.links(Sql(here))}
        if links.slug(peer_name) not in known:
            raise NotFound(f"this site is not linked to {peer_name}")
        _unsubscribe(here, known[links.slug(peer_name)])
        _drop_slot(here, links.slot_for(here, peer_name))


@contextmanager
def _administering(store: Store, admin_url: str | None) -> Iterator[Connection]:
    if not database.is_shared(store.engine):
        raise BadInput("sites are linked on PostgreSQL; `ladr site move` takes this one there")
    url = database.parse_url(admin_url) if admin_url else store.engine.url
    with _reaching(url, "this site") as connection:
        named = database.revision_of(connection) and connection.scalar(select(tables.site.c.name))
        if named != store.site.name:
            raise BadInput("--admin-database must name this site's own database")
        yield connection


@contextmanager
def _reaching(url: URL, whose: str) -> Iterator[Connection]:
    engine = database.connect(url.render_as_string(hide_password=False))
    try:
        try:
            with database.connection_to(engine) as connection:
                connection.exec_driver_sql("SELECT 1")
        except LadrError as error:
            raise Unavailable(f"cannot reach {whose}: {error}") from None
        with database.connection_to(engine) as connection:
            # Making a slot waits for the transactions that are under way.
            connection.exec_driver_sql("SET lock_timeout = '90s'")
            yield connection
    except exc.DBAPIError as error:
        raise BadInput(f"PostgreSQL refuses: {database.reason_of(error)}") from None
    finally:
        engine.dispose()


def _copy_lacking(store: Store, there: Sql, progress: Callable[[int, int], None]) -> int:
    total, seen, copied = there.value(select(func.count()).select_from(tables.journal)), 0, 0
    # A busy peer never runs out of facts; the slot has those that are newer than it.
    newest = select(tables.journal.c.site, func.max(tables.journal.c.id)).group_by("site")
    for site, last in sorted(map(tuple, there.rows(newest))):
        after = site, ""
        while after < (site, last):
            keys = [
                key for key in journal.keys_after(there, after, _KEYS_AT_ONCE) if key[0] == site
            ]
            with store.read() as snapshot:
                lacking = journal.lacking(snapshot.sql, keys)
            for start in range(0, len(lacking), _FACTS_AT_ONCE):
                batch = journal.fetch(there, lacking[start : start + _FACTS_AT_ONCE])
                with store.write() as txn:
                    sites.adopt(txn, batch)
            seen, copied, after = seen + len(keys), copied + len(lacking), keys[-1]
            progress(min(seen, total), total)
    more = True
    while more:
        with store.write() as txn, txn.standing_by():
            more = reference.refresh_some(txn) > 0
    with store.write() as txn:
        sites.stand_by_for_active_events(txn)
    return copied


def _subscribe(here: Connection, peer_name: str, url: URL, slot: str) -> None:
    _, given = here.dialect.create_connect_args(url)
    given.pop("context", None)
    if "PGPASSWORD" in os.environ:  # the server has an environment of its own
        given.setdefault("password", os.environ["PGPASSWORD"])
    conninfo = make_conninfo(**database.PATIENCE | {"options": _SENDER_OPTIONS} | dict(given))
    create = SQL(
        "CREATE SUBSCRIPTION {} CONNECTION {} PUBLICATION {} WITH (create_slot = false, "
        "slot_name = {}, copy_data = false, binary = true, synchronous_commit = local)"
    ).format(_subscription(peer_name), Literal(conninfo), Identifier(links.PUBLICATION), slot)
    # The statement holds the password, and the server's log must not.
    here.exec_driver_sql(
        "SET log_statement = none; SET log_min_error_statement = panic; "
        "SET log_min_duration_statement = -1"
    )
    _run(here, create)


def _unsubscribe(here: Connection, peer_name: str) -> None:
    followed = {e.peer for e in links.links(Sql(here)) if e.receiving != "not linked"}
    if peer_name in followed:
        # Without its slot, a subscription can be dropped while the peer is away.
        for step in (
            "ALTER SUBSCRIPTION {} DISABLE",
            "ALTER SUBSCRIPTION {} SET (slot_name = NONE)",
        ):
            _run(here, SQL(step).format(_subscription(peer_name)))
        _run(here, SQL("DROP SUBSCRIPTION {}").format(_subscription(peer_name)))


def _drop_slot(connection: Connection, slot: str) -> None:
    deadline = time.monotonic() + _START_SECONDS
    while (found := _slot(connection, slot)) is not None:
        if found.active_pid is None:
            connection.execute(select(func.pg_drop_replication_slot(slot)))
        elif time.monotonic() > deadline:
            raise Unavailable(f"the slot {slot} is still in use")
        else:
            connection.execute(select(func.pg_terminate_backend(found.active_pid)))
            time.sleep(0.05)


def _await_stream(there: Connection, slot: str) -> None:
    deadline = time.monotonic() + _START_SECONDS
    while (found := _slot(there, slot)) is None or found.active_pid is None:
        if time.monotonic() > deadline:
            raise Unavailable(
                "the link is set up, but PostgreSQL does not follow it; its log says why. "
                "It needs a free logical replication worker"
            )
        time.sleep(0.05)


def _slot(connection: Connection, slot: str) -> Any:
    query = text("SELECT active_pid FROM pg_replication_slots WHERE slot_name = :slot")
    return connection.execute(query, {"slot": slot}).first()


def _subscription(peer_name: str) -> Identifier:
    return Identifier(links.SUBSCRIPTION_PREFIX + peer_name)


def _run(connection: Connection, statement: Composed) -> None:
    written = statement.as_string(connection.connection.driver_connection)
    connection.execution_options(no_parameters=True).exec_driver_sql(written)
