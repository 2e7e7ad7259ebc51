"""`ladr restore --replace` keeps all that came after the backup, even from a damaged database."""

import shutil
import sqlite3
from contextlib import closing
from datetime import timedelta

import pytest

from core.accounts import Certificate, Entity, User
from core.accreditation import Standing
from core.credentials import ApiKey
from core.deliveries import Outcome
from core.errors import BadInput, Conflict
from core.operations import (
    accounts,
    archives,
    credentials,
    deliveries,
    holds,
    remarks,
    sites,
    subscriptions,
)
from core.operations.accreditation import change_standing
from core.operations.housekeeping import maintenance
from core.remarks import Acknowledgement
from core.store.db import sqlite_pages, tables
from core.store.derive import rebuilding
from core.store.rows import journal, memos
from core.subscriptions import Subscription
from core.times import format_time, utc_now
from gateway.admin.backups import author_of
from gateway.admin.restoring import restore_backup
from gateway.admin.storage import open_store
from sites.archive.archiving import archive_due
from sites.archive.backups import write_backup
from tests.releases.sample import SAMPLES, Reopened
from tests.retention.archiver import facts_of, outbox_of
from tests.support import postgres
from tests.support.local_site import ALL
from tests.support.reports import report

pytestmark = pytest.mark.long

PAGE = 4096


@pytest.fixture(scope="module")
def cluster():
    with closing(postgres.started_cluster(fsync="off")) as cluster:
        yield cluster


@pytest.fixture(params=["sqlite", "postgresql"])
def site(request, new_site):
    if request.param == "sqlite":
        return new_site()
    cluster = request.getfixturevalue("cluster")
    return new_site(database=cluster.url(postgres.blank_database(cluster)))


def back_up(site, path):
    write_backup(site, None, author_of(site.config, "test"), path)
    return path


def restore(site, backup, **options):
    site.store.close()
    done = restore_backup(site.config, backup, "test", replace=True, **options)
    site.store = open_store(site.config)
    return done.carried


def owed(site, subscription):
    waiting, _ = site.read(deliveries.next_owed, subscription.id, [], 1000)
    return [each.notice.id for each in waiting]


def deliver(site, subscription):
    for notice_id in owed(site, subscription):
        site.write(deliveries.record_outcome, notice_id, Outcome.DELIVERED)


class Story:
    """A backup with notices owed, which are then delivered; and later traffic, in part told."""

    def __init__(self, site, directory, later_uploads=3):
        self.site = site
        self.mcc = site.enrol("mcc", ["contributor"], contributor_codes=["042"])
        self.rcc = site.enrol("rcc", ["rcc"])
        self.queues = [site.subscribe(self.rcc), site.subscribe(self.rcc, topic="positions")]
        site.upload(self.mcc, report(address="4CA000"))
        self.backup = back_up(site, directory / "backup")
        for number in range(1, later_uploads):
            event_id = site.upload(self.mcc, report(address=f"4CA{number:03X}")).event_id
        site.write(remarks.add_remark, self.rcc, event_id, Acknowledgement(), "test")
        site.submit(self.mcc, b"<damaged" + bytes(range(256)) * 60)  # it spans pages
        for queue in self.queues:
            deliver(site, queue)
        self.queues.append(site.subscribe(site.enrol("later", ["rcc"])))
        site.upload(self.mcc, report(address="4CB000"))
        site.write(lambda txn: memos.write(txn.sql, {"sequence": b"17"}))
        self.facts, self.owed = facts_of(site), self.owed_now()

    def owed_now(self):
        return [sorted(owed(self.site, queue)) for queue in self.queues]


def assert_derived_as_by_a_rebuild(site):
    derived = site.derived()
    site.write(rebuilding.rebuild)
    assert site.derived() == derived


def test_every_later_fact_stays_and_exactly_what_was_owed_is_owed(site, tmp_path):
    story = Story(site, tmp_path)
    outbox = outbox_of(site)
    assert list(map(len, story.owed)) == [1, 1, 1]

    carried = restore(site, story.backup)
    [note] = facts_of(site) - story.facts
    assert story.facts < facts_of(site)
    assert b"backup-restored" in note.body
    assert (story.owed_now(), outbox_of(site)) == (story.owed, outbox)
    assert site.read(lambda snapshot: memos.read(snapshot.sql, "sequence")) == {"sequence": b"17"}
    assert (carried.positions, carried.unreadable, carried.lost, carried.undone) == (4, [], [], [])
    assert_derived_as_by_a_rebuild(site)


def test_a_backup_that_is_newer_than_the_database_settles_what_that_still_owes(new_site, tmp_path):
    story = Story(site := new_site(), tmp_path)
    newer = back_up(site, tmp_path / "newer")
    site.store.close()
    (site.directory / "ladr.db").unlink()
    restore(site, story.backup)
    assert story.owed_now() != story.owed
    restore(site, newer)
    assert story.facts < facts_of(site)
    assert story.owed_now() == story.owed


def test_what_was_archived_since_is_still_found_and_is_not_sent_again(new_site, tmp_path):
    story = Story(site := new_site(), tmp_path)
    for queue in story.queues:
        deliver(site, queue)
    site.store.clock = lambda: utc_now() + timedelta(days=31)
    assert archive_due(site, author_of(site.config, "test"), tmp_path / "archive", 30).events == 4
    restore(site, story.backup)
    assert story.owed_now() == [[], [], []]
    assert len(site.read(archives.find_events, None, None, ALL).items) == 4


def test_settings_are_set_back_but_nobody_is_shut_out_or_let_in_again(new_site, tmp_path):
    site = new_site()
    mcc = site.account("mcc", ["contributor"], contributor_codes=["042"], password="the first one")
    rcc, _ = site.enrol("rcc", ["rcc"]), site.enrol("other", ["rcc"])
    subscription = site.subscribe(rcc)
    event_id = site.upload(mcc, report()).event_id
    [revoked] = site.read(accounts.current_directory).all(Certificate)
    backup = back_up(site, tmp_path / "backup")

    def change(txn):
        widened = Entity(name="mcc", roles=("contributor", "rcc"), contributor_codes=("042", "043"))
        txn.change_settings("test", put=[widened])

    site.write(change)
    site.write(credentials.revoke, "test", Certificate, revoked)
    site.write(credentials.set_password, "test", "mcc", "a later hash")
    key, _ = site.write(credentials.make_api_key, "test", "mcc", "uploads")
    site.account("new", ["contributor"], contributor_codes=["044"])
    site.write(holds.place_hold, None, "test", event_id, "an inquiry")
    site.write(subscriptions.unsubscribe, rcc, subscription.id)
    site.write(change_standing, "test", "other", Standing.SUSPENDED, "a test")

    site.store.close()
    said = site.run("restore", backup, "--replace").splitlines()
    site.store = open_store(site.config)
    now = site.read(accounts.current_directory)
    assert [line.partition(" to the ")[2] for line in said if "Undone" in line] == [
        "entity mcc",
        f"subscription {subscription.id} of rcc",
    ]
    assert {"Kept: the later entity new", "Kept: the later user new"} < set(said)
    assert now.all(Entity)["mcc"].roles == ("contributor",)
    assert subscription.id in now.all(Subscription)
    assert [now.holder_of(each) for each in now.all(Certificate) if each != revoked] == [
        now.all(User)["new"]
    ]
    assert now.holder_of(revoked) is None
    assert key.key in now.all(ApiKey)
    assert now.all(User)["mcc"].password_hash == "a later hash"
    assert now.standing_of("other") is Standing.SUSPENDED
    assert len(site.read(holds.list_holds, None)) == 1
    assert site.upload(mcc, report(contributor="043")).valid


def test_a_site_with_a_peer_keeps_its_facts_and_sets_back_none_of_their_settings(
    site, new_site, tmp_path
):
    story, peer = Story(site, tmp_path), new_site(name="south")
    peer.write(sites.adopt, list(story.facts))
    peer.write(subscriptions.unsubscribe, story.rcc, story.queues[1].id)
    peer.upload(story.mcc, report(address="4CC000"))
    arrived = sorted(facts_of(peer) - story.facts, key=lambda fact: fact.order)
    with site.store.write() as txn:  # as replication leaves them while no node runs
        for fact in arrived:
            journal.append(txn.sql, fact)
            txn.sql.put(tables.inbox, site=fact.site, id=fact.id)

    carried = restore(site, story.backup)
    assert (carried.peers, carried.undone) == (["south"], [])
    assert facts_of(peer) < facts_of(site)
    assert story.queues[1].id not in site.read(accounts.current_directory).all(Subscription)
    assert owed(site, story.queues[0]) == story.owed[0]  # the peer has the first turn
    site.write(sites.take_over_at_once)
    assert len(owed(site, story.queues[0])) == 2


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_a_backup_of_the_first_format_is_joined_by_what_came_after_the_upgrade(
    cluster, tmp_path, kind
):
    sample = SAMPLES[0]
    site = Reopened(sample, tmp_path, cluster if kind == "postgresql" else None)
    with site.put_database_in_place().opened():
        mcc = site.enrol("later", ["contributor"], contributor_codes=["777"])
        assert site.upload(mcc, report(contributor="777", time=site.store.clock())).valid
        facts, outbox, counts = facts_of(site), outbox_of(site), site.read(maintenance.census)
    carried = restore(site, sample / "backup.jsonl.gz", ca=sample / "ca.crt")
    with closing(site.store):
        assert facts < facts_of(site)
        assert (outbox_of(site), carried.positions) == (outbox, counts.positions)
        assert_derived_as_by_a_rebuild(site)


def root_page_of(file, name):
    with closing(sqlite3.connect(file)) as connection:
        query = "SELECT rootpage FROM sqlite_master WHERE name = ?"
        return connection.execute(query, [name]).fetchone()[0]


def overwrite(file, offset, length):
    with file.open("r+b") as opened:
        opened.seek(offset)
        opened.write(b"\xff" * length)


@pytest.mark.parametrize("part", ["first page", "journal", "outbox", "positions", "settings"])
def test_damage_to_sqlite_that_spares_the_rows_of_the_journal_loses_nothing(
    new_site, tmp_path, part
):
    story = Story(site := new_site(), tmp_path)
    site.store.close()
    file = site.directory / "ladr.db"
    overwrite(file, 0 if part == "first page" else (root_page_of(file, part) - 1) * PAGE, PAGE)
    damaged = file.read_bytes()
    with pytest.raises(Conflict, match="damaged database; --replace"):
        restore_backup(site.config, story.backup, "test")

    carried = restore(site, story.backup)
    assert story.facts < facts_of(site)
    assert story.owed_now() == story.owed
    assert (carried.lost, carried.saved.read_bytes()) == ([], damaged)
    assert ("journal" if part == "first page" else part) in carried.unreadable
    assert_derived_as_by_a_rebuild(site)


def test_commits_that_are_only_in_the_log_of_a_damaged_file_are_read(new_site, tmp_path):
    story = Story(site := new_site(), tmp_path)
    for name in ("ladr.db", "ladr.db-wal"):  # as a crash leaves them
        shutil.copy(site.directory / name, tmp_path)
    overwrite(tmp_path / "ladr.db", 0, PAGE)
    found = {row[1] for row in sqlite_pages.rows_in(tmp_path / "ladr.db") if len(row) == 7}
    assert {fact.id for fact in story.facts} <= found


def assert_says_what_is_lost(site, story):
    said = site.run("restore", story.backup, "--replace")
    site.store = open_store(site.config)
    lost = [fact for fact in story.facts - facts_of(site) if fact.kind == "accepted"]
    assert 0 < len(lost) < 12
    assert f"Lost: {len(lost)} fact{'s' * (len(lost) > 1)} of the kind position of mcc" in said
    assert "Facts may be lost" in said
    assert f"is of {format_time(max(fact.recorded for fact in story.facts))}" in said
    assert site.read(maintenance.census).positions == 31 - len(lost)
    assert site.upload(story.mcc, report()).valid


def test_a_destroyed_page_of_sqlite_loses_only_its_facts_and_they_are_named(new_site, tmp_path):
    story = Story(site := new_site(), tmp_path, later_uploads=30)
    site.store.close()
    file = site.directory / "ladr.db"
    victim = sorted(fact.id for fact in story.facts if fact.kind == "accepted")[15]
    overwrite(file, file.read_bytes().index(f"{victim}accepted".encode()) // PAGE * PAGE, PAGE)
    assert_says_what_is_lost(site, story)


def test_a_destroyed_block_of_postgresql_loses_only_its_facts_and_they_are_named(
    new_site, cluster, tmp_path
):
    name = postgres.blank_database(cluster)
    story = Story(site := new_site(database=cluster.url(name)), tmp_path, later_uploads=30)
    site.store.close()
    cluster.execute("DROP TABLE events", name)
    [(path,)] = cluster.execute("SELECT pg_relation_filepath('journal')", name)
    cluster.execute("CHECKPOINT")
    cluster.stop()
    overwrite(cluster.data / path, 2 * 8192, 8192)
    cluster.start()
    assert_says_what_is_lost(site, story)


def test_the_database_of_another_site_is_not_replaced(new_site, tmp_path):
    site, other = new_site(), new_site(name="other")
    backup = back_up(site, tmp_path / "backup")
    site.configure({"database": {"url": other.config.database_url}})
    refused = site.attempt("restore", backup, "--replace")
    assert "the database is of the integration site other" in refused.stderr
    with pytest.raises(BadInput, match="not of the integration site other"):
        restore_backup(other.config, backup, "test", ca=site.directory / "tls/ca.crt")


def test_a_restore_to_a_site_with_new_keys_says_who_cannot_get_in(new_site, tmp_path):
    lost, new = new_site(), new_site()
    lost.account("mcc", ["contributor"], contributor_codes=["042"])
    backup, authority = back_up(lost, tmp_path / "backup"), lost.directory / "tls/ca.crt"
    new.store.close()
    assert restore_backup(new.config, backup, "test", ca=authority).shut_out == ["mcc"]
    new.configure({"tls": {"outside_cas": [authority]}})
    assert "another authority" not in new.run("restore", backup, "--replace", "--ca", authority)
