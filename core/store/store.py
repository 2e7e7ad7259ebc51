"""Creating and opening a site's database, and its read and write transactions."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from datetime import timedelta

import structlog
from sqlalchemy import Connection, Engine, bindparam, func, select

from core.coverage import Served
from core.directory import Directory
from core.errors import BadInput, Conflict, Unavailable
from core.profile import Profile, ProfilePolicy
from core.store.cluster import pooler, presence, replication_state
from core.store.db import database, tables
from core.store.db.session import AnyRow, Sql
from core.store.db.statements import Prepared
from core.store.derive import commits
from core.store.derive.chains import EventCache
from core.store.derive.commits import Commit
from core.store.derive.extension import JournalExtension
from core.store.derive.rebuilding import finish_upgrade
from core.store.derive.router import Router
from core.store.rows import journal, settings
from core.store.transaction import Snapshot, Transaction
from core.time_limits import TimeLimits
from core.times import Clock, span_micros, utc_now

log = structlog.get_logger()

_SITE = Prepared(select(tables.site))
_SITE_LOCKED = Prepared(select(tables.site).with_for_update())
_OWNER = select(tables.site.c.name, tables.site.c.profile)
_PENDING = select(tables.site.c.gap, tables.site.c.rebuild_due)
_COUNTERS = ("clock", "last_commit", "last_settings_commit")
_ADVANCE = Prepared(tables.site.update().values({name: bindparam(name) for name in _COUNTERS}))
_TELL_OTHER_NODES = Prepared(select(func.pg_notify(presence.COMMITS, bindparam("node"))))


@dataclass(frozen=True, slots=True)
class Site:
    """What the store must know of its site: its name, and the rules by which it derives events."""

    name: str
    profile: Profile
    gap: timedelta
    terms: ProfilePolicy = field(default_factory=ProfilePolicy)
    extensions: tuple[JournalExtension, ...] = ()
    time_limits: TimeLimits = field(default_factory=TimeLimits)
    channels: frozenset[str] = frozenset()  # the names of those that it is configured to run
    served: Served = field(default_factory=Served)


class Store:
    """A site's database. Every call blocks, so `core.service` keeps it off the reactor.

    Any thread may `read`. Only one at a time may `write`, or fetch new commits with `news`.
    """

    def __init__(self, engine: Engine, site: Site, clock: Clock) -> None:
        self.site = site
        self.clock = clock
        self.directory = Directory(channels=site.channels)  # as of the latest read or write
        self.directory_commit = -1  # the last that changed it
        self.engine = engine
        self._writing = database.for_writing(engine)
        # None where no other node can serve the same database.
        self.node = presence.new_node_id() if database.is_shared(engine) else None
        self._router = Router()
        self._event_cache: dict[int, EventCache] = {}  # keyed by the commit it is valid after
        self._directory_lock = threading.Lock()
        self._heard = 0
        self._news: list[Commit] | None = None

    @classmethod
    def create(cls, url: str, site: Site, clock: Clock = utc_now) -> "Store":
        with cls.creating(url, site):
            pass
        return cls(database.connect(url), site, clock)

    @staticmethod
    @contextmanager
    def creating(url: str, site: Site) -> Iterator[Connection]:
        """Create a site in an empty database, committing if the block ends without an exception."""
        engine = database.connect(url, create=True)
        with ExitStack() as afterwards:
            afterwards.callback(engine.dispose)
            database.migrate(engine)
            connection = afterwards.enter_context(database.transaction(engine, write=True))
            if taken := connection.execute(select(tables.site)).first():
                raise BadInput(f"that database already belongs to the site {taken.name}")
            row = {"name": site.name, "profile": site.profile, "gap": span_micros(site.gap)}
            row |= dict.fromkeys(_COUNTERS, 0) | {"rebuild_due": False}
            connection.execute(tables.site.insert(), row)
            if database.is_shared(engine):
                replication_state.publish(connection, site.name, site.profile)
            yield connection
            connection.commit()

    @classmethod
    def open(
        cls,
        url: str,
        site: Site,
        clock: Clock = utc_now,
        *,
        any_gap: bool = False,
        is_idle: bool = False,
    ) -> "Store":
        """Open a site's database, upgrading it if it is of an earlier release. Raises BadInput.

        An upgrade raises Conflict while a node serves, unless the caller knows that it `is_idle`.
        """
        engine = database.connect(url)
        pooler.require_own_sessions(engine)
        with database.transaction(engine, write=False) as connection:
            # Before any upgrade, which a test site must not bring upon production's database.
            revision = database.revision_of(connection)
            _check_owner(connection.execute(_OWNER).first() if revision else None, site)
            if revision and revision != database.REVISION and not is_idle:
                _check_upgradable(connection, revision)
        database.migrate(engine)
        with database.transaction(engine, write=False) as connection:
            gap, rebuild_due = connection.execute(_PENDING).one()
            waiting = connection.execute(select(tables.unapplied).limit(1)).first()
        if gap != span_micros(site.gap) and not any_gap:
            raise BadInput(
                "events.gap_minutes has changed; run `ladr rebuild` to regroup the events"
            )
        store = cls(engine, site, clock)
        if rebuild_due:
            with store.write() as txn:
                finish_upgrade(txn)
        elif waiting:
            store._try_set_aside()
        return store

    def close(self) -> None:
        self._writing.dispose()
        self.engine.dispose()

    @contextmanager
    def read(self) -> Iterator[Snapshot]:
        with database.transaction(self.engine, write=False) as connection:
            sql = Sql(connection)
            yield self._snapshot(sql, sql.rows(_SITE)[0])

    def fresh_directory(self) -> Directory:
        """Return the current settings. Unless they changed, this costs one statement."""
        with database.connection_to(self.engine) as connection:
            if _SITE.rows(connection, {})[0].last_settings_commit <= self.directory_commit:
                return self.directory
        with self.read() as snapshot:
            return snapshot.directory

    @contextmanager
    def write(self) -> Iterator[Transaction]:
        """Open a transaction, which is committed durably if the block ends without an exception."""
        try:
            with database.transaction(self._writing, write=True) as connection:
                sql = Sql(connection)
                row = sql.rows(_SITE_LOCKED)[0]
                self._catch_up(sql, row.last_commit)
                before = self._snapshot(sql, row)
                cache = self._event_cache.pop(row.last_commit, None) or EventCache()
                self._event_cache.clear()
                number = row.last_commit + 1
                txn = Transaction(before, row.name, row.clock, number, self._router, cache)
                yield txn
                txn.catch_up()
                sql.flush()
                if sql.wrote:
                    self._commit(txn, row, settings_changed=txn.directory is not before.directory)
                else:
                    connection.commit()
                if cache.is_valid_after(sql):
                    self._event_cache[txn.number if sql.wrote else row.last_commit] = cache
        except BaseException:
            self._router.forget()
            raise

    def checkpoint(self) -> None:
        """Copy SQLite's log into its file. Call it on the writing thread, just after a commit.

        Before SQLite 3.51.3, a checkpoint that runs beside a commit that restarts the log can lose
        that commit. No process can restart a log that still holds ours.
        """
        if self.node is None:
            with database.connection_to(self._writing) as connection:
                connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)").all()  # nobody waits

    def replication_progress(self) -> replication_state.PeerProgress:
        """How much of what is written the peer site has. Only on PostgreSQL."""
        with database.connection_to(self.engine) as connection:
            return replication_state.progress(connection)

    def follow(self) -> None:
        """Start collecting the commits of every process, for `news`."""
        with self.read() as snapshot:
            self._heard, self._news = snapshot.sql.rows(_SITE)[0].last_commit, []

    def news(self, *, look: bool) -> list[Commit]:
        """Return the commits since the last call. `look` also asks the database for others'."""
        if look:
            with self.read() as snapshot:
                self._catch_up(snapshot.sql, snapshot.sql.rows(_SITE)[0].last_commit)
        news, self._news = self._news or [], []
        return news

    def _try_set_aside(self) -> None:
        """Apply the facts that an earlier release could not understand."""
        try:
            with self.write() as txn:
                txn.ingest(journal.take_set_aside(txn.sql))
        except Unavailable:
            raise
        except Exception:
            log.exception("facts that were set aside still cannot be applied")

    def _catch_up(self, sql: Sql, last_commit: int) -> None:
        if self._news is not None and last_commit > self._heard:
            self._news += commits.since(sql, self._heard)
            self._heard = last_commit

    def _snapshot(self, sql: Sql, row: AnyRow) -> Snapshot:
        with self._directory_lock:
            if row.last_settings_commit > self.directory_commit:
                self.directory = self.directory.changed(settings.since(sql, self.directory_commit))
                self.directory_commit = row.last_settings_commit
            directory, now = self.directory, self.clock()
        site = self.site
        rules = site.gap, site.profile, site.terms, site.extensions, site.time_limits
        return Snapshot(sql, directory, now, *rules)

    def _commit(self, txn: Transaction, site: AnyRow, *, settings_changed: bool) -> None:
        commit = Commit(txn.number, txn.changes, txn.woken, settings_changed, txn.mentions)
        commits.put(txn.sql, commit, txn.now)
        txn.sql.execute(
            _ADVANCE,
            clock=txn.clock,
            last_commit=txn.number,
            last_settings_commit=txn.number if settings_changed else site.last_settings_commit,
        )
        if self.node is not None and commit.is_news:
            txn.sql.rows(_TELL_OTHER_NODES, node=str(self.node))
        txn.sql.flush()
        txn.sql.connection.commit()
        if settings_changed:
            with self._directory_lock:
                if txn.number > self.directory_commit:
                    self.directory, self.directory_commit = txn.directory, txn.number
        if self._news is not None:
            self._news.append(commit)
            self._heard = txn.number
            for alert in txn.alerts:
                log.warning("alert", kind=alert.kind, text=alert.text)


def _check_upgradable(connection: Connection, revision: str) -> None:
    """Refuse to convert a database under a node, which would then fail every upload."""
    database.require_known(revision, "the database")
    if presence.is_served(connection):
        raise Conflict(
            "an earlier release is serving this site; stop every `ladr serve` of it, "
            "so that this release can convert the database"
        )


def _check_owner(row: AnyRow | None, site: Site) -> None:
    if row is None:
        raise BadInput("that database holds no site; `ladr init` makes one")
    for key, configured, stored in (
        ("site.name", site.name, row.name),
        ("site.profile", site.profile, row.profile),
    ):
        if configured != stored:
            raise BadInput(f"{key} is {configured}, but the database was made for {stored}")
