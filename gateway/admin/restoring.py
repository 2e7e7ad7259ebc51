"""`ladr restore`: fills a site's database from a backup, and keeps what came after it.

The new contents are put together in a scratch database, so a failure leaves the site as it was.
"""

import os
import shutil
from collections.abc import Iterable
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from certs.authority import authority_id
from core.errors import BadInput, Conflict
from core.files import give_to_directory_owner
from core.operations import accounts, backups
from core.operations.housekeeping import maintenance
from core.rules.setting_back import access_added
from core.store.cluster import presence
from core.store.db import database, dumps
from core.store.db.salvage import OldDatabase
from core.store.retention import carrying_over
from core.store.store import Store
from core.times import utc_now
from gateway.admin.backups import DirectAccess, author_of, trusted_by
from gateway.admin.credentials import keyring_of
from gateway.admin.storage import open_store, site_of, sqlite_file, state_directory
from gateway.config.loading import Config
from schemas.archive_records import Heading
from sites.archive.backups import rows_of, write_backup
from sites.archive.signed_files import Author, opening, sync_directory
from sites.archive.store_access import file_name, make_directory
from sites.empty_check import require_empty

_SQLITE_FILES = "", "-wal", "-shm"


@dataclass(frozen=True, slots=True, kw_only=True)
class CarriedOver:
    """What became of the data that a site had before a restore."""

    saved: Path | None  # a backup of it, or the damaged SQLite file
    facts: int  # kept, which the backup lacks
    positions: int  # in all
    until: datetime | None  # when the latest fact that could be read was recorded
    unreadable: list[str]  # tables
    lost: list[carrying_over.LostFacts]
    peers: list[str]
    undone: list[str]  # settings that are set back
    added: list[str]  # later accounts, credentials and subscriptions, which stay


@dataclass(frozen=True, slots=True)
class Restored:
    heading: Heading
    carried: CarriedOver | None  # None if the site had no data
    expected: list[str]  # the peers without which the site will not say healthy
    shut_out: list[str]  # users with certificates of an authority that the site does not trust


def restore_backup(
    config: Config, path: Path, by: str, *, ca: Path | None = None, replace: bool = False
) -> Restored:
    """Fill a stopped site's database from a backup. One that has data needs `replace`."""
    author, carried = author_of(config, by), None
    issuers = {authority_id(each) for each in keyring_of(config).trust.authorities}
    with ExitStack() as stack:
        opened = stack.enter_context(opening(path, "ladr-backup", trusted_by(config, ca)))
        _check_fit(config, path, opened.heading.site, opened.heading.profile)
        make_directory(directory := state_directory(config))
        source, revision = partial(rows_of, opened), str(opened.heading.revision)
        rows = stack.enter_context(dumps.up_to_date(source, revision, directory))
        if file := sqlite_file(config):
            stack.enter_context(presence.exclusive_lock(file))
        old = stack.enter_context(closing(_old_database(config)))
        _require_idle(old)
        if not old.is_sound or _has_data(config):
            if not replace:
                state = "has data" if old.is_sound else "has a damaged database"
                raise Conflict(f"the site {author.site} {state}; --replace keeps what it can read")
            carried = _replace(config, old, rows, author, path.name)
        else:
            dumps.replace_all(old.engine, rows)
    with closing(open_store(config, any_gap=True)) as store, store.write() as txn:
        if carried is None:
            backups.note_restore(txn, by, path.name)
        peers = backups.expect_peers(txn, author.site) if sqlite_file(config) is None else []
        return Restored(opened.heading, carried, peers, backups.list_untrusted(txn, issuers))


def _check_fit(config: Config, what: object, name: str, profile: str) -> None:
    site = config.settings.site
    if (name, profile) != (site.name, site.profile):
        raise BadInput(
            f"{what} is of the {profile} site {name}, not of the {site.profile} site {site.name}"
        )


def _old_database(config: Config) -> OldDatabase:
    """Return the site's database, which is made first if there is none."""
    url, file = config.database_url, sqlite_file(config)
    if file is None or file.is_file():
        with closing(OldDatabase(database.connect(url))) as old:
            if owner := old.owner():
                _check_fit(config, "the database", *owner)
            if owner or file or old.has_facts():
                return old
        require_empty(url)
    Store.create(url, site_of(config)).close()
    return OldDatabase(database.connect(url))


def _require_idle(old: OldDatabase) -> None:
    if database.is_shared(old.engine):
        with old.reading() as sql:
            backups.require_idle(sql)


def _has_data(config: Config) -> bool:
    with closing(open_store(config, any_gap=True, is_idle=True)) as store:
        return DirectAccess(store).read(backups.has_data)


def _replace(
    config: Config, old: OldDatabase, rows: Iterable[dumps.Rows], author: Author, name: str
) -> CarriedOver:
    directory, file = state_directory(config), sqlite_file(config)
    saved = _save(config, old, author)
    with TemporaryDirectory(prefix=".ladr-restore-", dir=directory) as scratch:
        merged = Path(scratch, "merged.db")
        with closing(Store.create(url := f"sqlite:///{merged}", site_of(config))) as store:
            dumps.replace_all(store.engine, rows)
        with closing(Store.open(url, site_of(config), any_gap=True)) as store:
            carried = _merge(store, old, author, name, saved)
            if old.is_sound or file is None:
                _require_idle(old)  # again, since all this can take minutes
                database.migrate(old.engine)
                with store.read() as snapshot:
                    dumps.replace_all(old.engine, backups.dump(snapshot, None))
                return carried
        old.close()
        _put_in_place(merged, file)
    return carried


def _save(config: Config, old: OldDatabase, author: Author) -> Path | None:
    """Back the old database up, or copy it if it is damaged. PostgreSQL's files are not ours."""
    saved = state_directory(config) / file_name(author, "replaced", utc_now())
    if old.is_sound:
        with closing(open_store(config, any_gap=True)) as store:
            write_backup(DirectAccess(store), None, author, saved)
        return saved
    if (file := sqlite_file(config)) is None:
        return None
    saved = saved.with_name(saved.name.replace("replaced.jsonl.gz", "damaged.db"))
    for suffix in _SQLITE_FILES:
        with suppress(FileNotFoundError):
            os.link(f"{file}{suffix}", f"{saved}{suffix}")
    return saved


def _merge(
    store: Store, old: OldDatabase, author: Author, name: str, saved: Path | None
) -> CarriedOver:
    with store.write() as txn:
        carrying_over.apply_arrivals(txn)
        backed_up = accounts.current_directory(txn)
        facts = carrying_over.carry_over(txn, old)
        until = carrying_over.last_recorded(txn.sql)
        backups.note_restore(txn, author.by, name)
        # Setting them back here would set them back at the peer too, once it is linked again.
        peers = backups.list_peers(txn, author.site)
        return CarriedOver(
            saved=saved,
            facts=facts,
            until=until,
            positions=maintenance.census(txn).positions,
            lost=carrying_over.lost_facts(txn.sql, old),
            unreadable=sorted(old.unreadable),
            peers=peers,
            undone=[] if peers else backups.set_back(txn, author.by, backed_up),
            added=access_added(backed_up, txn.directory),
        )


def _put_in_place(merged: Path, file: Path) -> None:
    """Put a closed SQLite file in the place of a damaged one, whose log must not meet it."""
    shutil.copymode(file, merged)
    for suffix in _SQLITE_FILES[1:]:
        Path(f"{file}{suffix}").unlink(missing_ok=True)
    sync_directory(file.parent)
    merged.replace(file)
    give_to_directory_owner(file)
    sync_directory(file.parent)
