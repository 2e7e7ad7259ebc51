"""A site's database. Blocking: `core.service` keeps it off the reactor."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta

import structlog
from sqlalchemy import Engine, bindparam, select

from core.directory import Directory
from core.errors import BadInput
from core.profile import Profile
from core.store import commits, database, journal, settings, tables
from core.store.commits import Commit
from core.store.router import Router
from core.store.sql import AnyRow, Sql
from core.store.statements import Prepared
from core.store.transaction import Snapshot, Transaction
from core.times import Clock, span_micros, utc_now

log = structlog.get_logger()

_SITE = Prepared(select(tables.site))
_SITE_LOCKED = Prepared(select(tables.site).with_for_update())
_COUNTERS = ("clock", "last_commit", "last_settings_commit")
_ADVANCE = Prepared(tables.site.update().values({name: bindparam(name) for name in _COUNTERS}))


@dataclass(frozen=True, slots=True)
class Site:
    name: str
    profile: Profile
    gap: timedelta


class Store:
    """Any thread may `read`. Only one at a time may `write` or take `news`."""

    def __init__(self, engine: Engine, site: Site, clock: Clock) -> None:
        self.site = site
        self.clock = clock
        self.directory = Directory()  # as of the latest read or write
        self._engine = engine
        self._router = Router()
        self._directory_lock = threading.Lock()
        self._directory_commit = -1
        self._heard = 0
        self._news: list[Commit] | None = None

    @classmethod
    def create(cls, url: str, site: Site, clock: Clock = utc_now) -> "Store":
        engine = database.connect(url, create=True)
        database.migrate(engine)
        with database.transaction(engine, write=True) as connection:
            if taken := connection.execute(select(tables.site)).first():
                raise BadInput(f"that database already belongs to the site {taken.name}")
            row = {"name": site.name, "profile": site.profile, "gap": span_micros(site.gap)}
            row |= dict.fromkeys(_COUNTERS, 0)
            connection.execute(tables.site.insert(), row)
            connection.commit()
        return cls(engine, site, clock)

    @classmethod
    def open(
        cls, url: str, site: Site, clock: Clock = utc_now, *, any_gap: bool = False
    ) -> "Store":
        engine = database.connect(url)
        database.migrate(engine)
        with database.transaction(engine, write=False) as connection:
            _check(connection.execute(select(tables.site)).first(), site, any_gap)
            waiting = connection.execute(select(tables.unapplied).limit(1)).first()
        store = cls(engine, site, clock)
        if waiting:
            with store.write() as txn:
                for fact in journal.take_set_aside(txn.sql):
                    txn.ingest(fact)
        return store

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def read(self) -> Iterator[Snapshot]:
        with database.transaction(self._engine, write=False) as connection:
            sql = Sql(connection)
            yield self._snapshot(sql, sql.rows(_SITE)[0])

    @contextmanager
    def write(self) -> Iterator[Transaction]:
        """Commits, durably, if the block ends without an exception."""
        try:
            with database.transaction(self._engine, write=True) as connection:
                sql = Sql(connection)
                row = sql.rows(_SITE_LOCKED)[0]
                self._catch_up(sql, row.last_commit)
                before = self._snapshot(sql, row)
                txn = Transaction(before, row.name, row.clock, row.last_commit + 1, self._router)
                yield txn
                sql.flush()
                if sql.wrote:
                    self._commit(txn, row, settings_changed=txn.directory is not before.directory)
        except BaseException:
            self._router.forget()
            raise

    def follow(self) -> None:
        """From now on, keep for `news` what any process commits."""
        with self.read() as snapshot:
            self._heard, self._news = snapshot.sql.rows(_SITE)[0].last_commit, []

    def news(self, *, look: bool) -> list[Commit]:
        """Commits not yet handed out. Without `look`, only those that a write came across."""
        if look:
            with self.read() as snapshot:
                self._catch_up(snapshot.sql, snapshot.sql.rows(_SITE)[0].last_commit)
        news, self._news = self._news or [], []
        return news

    def _catch_up(self, sql: Sql, last_commit: int) -> None:
        if self._news is not None and last_commit > self._heard:
            self._news += commits.since(sql, self._heard)
            self._heard = last_commit

    def _snapshot(self, sql: Sql, row: AnyRow) -> Snapshot:
        with self._directory_lock:
            if row.last_settings_commit > self._directory_commit:
                self.directory = self.directory.changed(settings.since(sql, self._directory_commit))
                self._directory_commit = row.last_settings_commit
            return Snapshot(sql, self.directory, self.clock(), self.site.gap)

    def _commit(self, txn: Transaction, site: AnyRow, *, settings_changed: bool) -> None:
        commit = Commit(txn.number, txn.changes, txn.woken, settings_changed, txn.deriver.mentions)
        commits.put(txn.sql, commit, txn.now)
        txn.sql.execute(
            _ADVANCE,
            clock=txn.clock,
            last_commit=txn.number,
            last_settings_commit=txn.number if settings_changed else site.last_settings_commit,
        )
        txn.sql.connection.commit()
        if settings_changed:
            with self._directory_lock:
                if txn.number > self._directory_commit:
                    self.directory, self._directory_commit = txn.directory, txn.number
        if self._news is not None:
            self._news.append(commit)
            self._heard = txn.number
            for alert in txn.alerts:
                log.warning("alert", kind=alert.kind, text=alert.text)


def _check(row: AnyRow | None, site: Site, any_gap: bool) -> None:
    if row is None:
        raise BadInput("that database holds no site; `ladr init` makes one")
    for key, configured, stored in (
        ("site.name", site.name, row.name),
        ("site.profile", site.profile, row.profile),
    ):
        if configured != stored:
            raise BadInput(f"{key} is {configured}, but the database was made for {stored}")
    if row.gap != span_micros(site.gap) and not any_gap:
        raise BadInput("events.gap_minutes has changed; run `ladr rebuild` to regroup the events")
