"""Linked sites notice any gap between their journals, and one `ladr site link` fills it."""

import subprocess
from contextlib import closing, contextmanager
from functools import partial

import pytest

from core.errors import BadInput
from core.operations import sites
from core.operations.housekeeping import maintenance
from core.store.cluster import comparison, replication_state
from core.store.db import database, dumps
from core.store.store import Store
from sites import gaps, linking, replication
from tests.retention.archiver import Archiver
from tests.sites.unserved import agree, is_confirmed, journals, link, states
from tests.support import postgres
from tests.support.local_site import LocalSite
from tests.support.waiting import eventually

pytestmark = pytest.mark.long

LAST_UPLOAD = "(SELECT max(id) FROM journal WHERE kind = 'accepted')"


@pytest.fixture
def pair(new_local_site):
    return linked(new_local_site("a"), new_local_site("b"))


def linked(a, b):
    a.staff()
    b.mcc, b.rcc, b.admin = a.mcc, a.rcc, a.admin
    link(a, b), link(b, a)
    return a, b


def run(local, statement):
    with local.store.engine.connect() as connection:
        connection.exec_driver_sql(statement)


@contextmanager
def skipping(local, peer):
    """Replication to this site passes over whatever its peer commits meanwhile."""
    run(local, f"ALTER SUBSCRIPTION ladr_from_{peer.store.site.name} DISABLE")
    eventually(lambda: (local.store.site.name, "away") in [each[:2] for each in states(peer)])
    yield
    run(
        peer,
        "SELECT pg_replication_slot_advance(slot_name, pg_current_wal_lsn()) "
        "FROM pg_replication_slots WHERE database = current_database() AND NOT active",
    )
    run(local, f"ALTER SUBSCRIPTION ladr_from_{peer.store.site.name} ENABLE")
    eventually(lambda: all(each.streaming for s in (local, peer) for each in links_of(s)))


def links_of(local):
    return local.read(sites.list_links)


def assert_same(*desks):
    for local in desks:
        eventually(lambda local=local: all(each.streaming for each in links_of(local)))
        assert set(journals(local)) == {"same"}
        eventually(lambda local=local: is_confirmed(local))


def assert_differ(*desks):
    for local in desks:
        assert journals(local) == ["differ"]
        assert not links_of(local)[0].healthy
        assert not is_confirmed(local)


def test_comparing_adds_nothing_to_either_journal(pair):
    a, b = pair
    a.fly(0)
    agree(a, b, events=1)
    before = [local.read(maintenance.census).facts for local in pair]
    for _ in range(3):
        assert_same(a, b)
    assert [local.read(maintenance.census).facts for local in pair] == before
    assert not b.read(sites.has_arrivals)


@pytest.mark.parametrize("mended_at", "ab")
def test_skipped_facts_show_at_both_sites_and_linking_at_either_fills_both_gaps(pair, mended_at):
    a, b = pair
    with skipping(b, a):
        a.fly(0, address="A00001")
    with skipping(a, b):
        b.fly(0, address="A00002")
    a.fly(1, address="A00003")  # that this one arrives is no evidence for the first
    assert_differ(a, b)
    assert links_of(a)[0].differing == ("a", "b")

    done = link(a, b) if mended_at == "a" else link(b, a)
    assert min(done.copied, done.sent) > 0
    assert_same(a, b)
    agree(a, b, events=3)


def test_a_site_learns_of_a_gap_from_a_peer_that_asks_nothing_more(pair):
    a, b = pair
    with skipping(b, a):
        a.fly(0)
    assert journals(b) == ["differ"]


def test_a_notice_in_a_gap_is_still_sent(pair):
    a, b = pair
    news = a.subscribe(a.rcc)
    with skipping(b, a):
        a.fly(0)
    link(a, b)
    agree(a, b, events=1)
    b.now += sites.BUSY_TAKEOVER
    b.write(sites.take_over)
    assert b.told(news) == ["new-event"]


@pytest.mark.parametrize("loser", "ab")
def test_a_fact_deleted_by_hand_is_a_gap(pair, loser):
    a, b = pair
    a.fly(0)
    agree(a, b, events=1)
    lost, other = pair if loser == "a" else pair[::-1]
    run(lost, f"DELETE FROM journal WHERE id = {LAST_UPLOAD}")
    assert_differ(other, lost)
    assert link(other, lost).sent == 1
    assert_same(a, b)


def test_tables_that_are_loaded_afresh_are_tallied_afresh(pair):
    a, b = pair
    a.fly(0)
    agree(a, b, events=1)
    dumps.replace_all(b.store.engine, b.read(lambda snapshot: list(dumps.dump(snapshot.sql))))
    assert_same(a, b)


def test_a_recount_finds_a_change_that_fired_no_trigger_though_the_count_is_right(pair):
    a, b = pair
    a.fly(0)
    agree(a, b, events=1)
    change = f"UPDATE journal SET id = id || '0' WHERE id = {LAST_UPLOAD}"
    run(b, f"BEGIN; SET LOCAL session_replication_role = replica; {change}; COMMIT")
    with b.store.engine.connect() as connection:
        comparison.recount(connection)
    assert_differ(a, b)


def test_archiving_and_restoring_at_one_site_is_no_gap(pair, tmp_path):
    a, b = pair
    a.fly(0, address="A00001"), b.fly(0, address="A00002")
    agree(a, b, events=2)
    archiver = Archiver(a, tmp_path)
    archiver.wait(days=31)
    done = archiver.archive()
    assert done.events == 2
    assert_same(a, b)
    archiver.restore(done)
    assert_same(a, b)


@pytest.mark.parametrize("mended_at", "ab")
def test_a_gap_that_the_peer_has_archived_can_be_closed(pair, tmp_path, mended_at):
    a, b = pair
    with skipping(b, a):
        a.fly(0)
    archiver = Archiver(a, tmp_path)
    archiver.wait(days=31)
    done = archiver.archive()
    assert_differ(a, b)
    link(a, b) if mended_at == "a" else link(b, a)
    assert_same(a, b)

    archiver.restore(done)
    link(b, a)
    assert b.sizes() == [1]
    assert_same(a, b)


@pytest.mark.requirement("DS-M-130")
def test_three_sites_compare_in_pairs_and_still_compare_the_facts_of_one_that_left(new_local_site):
    a, b, c = desks = [new_local_site(name).staff() for name in "abc"]
    for here in desks:
        for there in desks:
            if here is not there:
                link(here, there)
    assert_same(a, b, c)
    with skipping(b, c):
        c.fly(0)
    assert [journals(each) for each in desks] == [
        ["same", "same"],
        ["same", "differ"],
        ["same", "differ"],
    ]
    eventually(lambda: is_confirmed(c))  # any one peer will do

    linking.unlink(a.store, "c"), linking.unlink(b.store, "c")
    assert (journals(a), links_of(a)[0].differing) == (["differ"], ("c",))
    link(a, b)
    assert_same(a, b)
    agree(a, b, events=1)


def test_a_peer_of_format_0001_confirms_nothing_until_its_upgrade(new_local_site, roomy_cluster):
    a, url = new_local_site("a"), roomy_cluster.url(postgres.new_database(roomy_cluster))
    engine = database.connect(url)
    database.migrate(engine, "0001")
    with engine.connect() as old, a.store.engine.connect() as here:
        gap = here.exec_driver_sql("SELECT gap FROM site").scalar()
        old.exec_driver_sql(f"INSERT INTO site VALUES ('b', 'integration', {gap}, 0, 0, 0)")
        replication_state.publish(old, "b", "integration")
        replication.make_slot(here, slot := replication_state.slot_for(here, "b"))
        old.exec_driver_sql(
            f"CREATE SUBSCRIPTION ladr_from_a CONNECTION '{a.url}' PUBLICATION ladr_integration "
            f"WITH (create_slot = off, copy_data = off, slot_name = {slot})"
        )
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(gaps, "checked_links", partial(gaps.checked_links, seconds=0))
            for _ in range(2):  # the second time, the peer's journal has our questions in it
                assert linking.link(a.store, linking.Peer("b", url, {})).copied == 0
                eventually(lambda: old.exec_driver_sql("SELECT count(*) FROM journal").scalar())
        a.staff().fly(0)
        assert journals(a, 0.2) == ["unconfirmed"]
    engine.dispose()

    b = new_local_site("b")
    b.store.close()
    b.store = Store.open(url, b.store.site, lambda: b.now)
    assert_same(a, b)
    agree(a, b, events=1)
    assert a.read(maintenance.census).facts == b.read(maintenance.census).facts


def test_a_site_restored_without_its_links_does_not_take_itself_for_the_only_one(pair):
    a, b = pair
    run(a, "DROP SUBSCRIPTION ladr_from_b")
    linking.unlink(b.store, "a")
    linking.drop_followers(a.store)
    a.fly(0)
    assert states(a) == [("b", "not linked", "not linked")]
    assert a.store.replication_progress().linked
    assert not is_confirmed(a)
    linking.unlink(a.store, "b")
    assert not a.store.replication_progress().linked


@pytest.mark.parametrize(
    ("source", "damage"),
    [
        (postgres.SOURCE, "DROP PUBLICATION ladr_integration"),
        (postgres.NEWEST_SOURCE, "DROP PUBLICATION ladr_integration"),
        (postgres.SOURCE, "ALTER PUBLICATION ladr_integration DROP TABLE journal"),
    ],
)
def test_a_damaged_publication_confirms_nothing_until_linking_mends_it(
    new_local_site, source, damage
):
    with closing(postgres.started_cluster(source)) as other:
        a, b = linked(LocalSite(other.url(), "a"), new_local_site("b"))
        with closing(a.store):
            run(a, damage)
            a.fly(0, address="A00001"), b.fly(0, address="A00002")
            assert states(a)[0][1] == "unpublished"
            assert journals(a, 1) == journals(b, 1) == ["unconfirmed"]
            assert not any(map(is_confirmed, (a, b)))
            with pytest.raises(BadInput, match="run `ladr site link b` there"):
                link(b, a)

            assert link(a, b).sent
            assert_same(a, b)
            agree(a, b, events=2)


@pytest.mark.parametrize("caught_up", [False, True], ids=["rewound", "no longer rewound"])
def test_a_site_served_from_a_snapshot_is_healed_by_one_link_at_its_peer(new_local_site, caught_up):
    def restart(*command):
        other.stop()
        subprocess.run(command, check=True)
        other.start()
        a.store.close()
        a.store = Store.open(a.url, a.store.site, lambda: a.now)

    def write_log(segments):
        for step in ("pg_switch_wal()", "pg_logical_emit_message(true, '', '')") * segments:
            other.execute(f"SELECT {step}")

    with closing(postgres.started_cluster()) as other:
        a, b = linked(LocalSite(other.url(), "a"), new_local_site("b"))
        restart("cp", "-a", other.data, other.home / "snapshot")
        write_log(1)
        a.fly(0, address="A00001"), b.fly(0, address="A00002")
        agree(a, b, events=2)
        assert_same(a, b)

        restart("sh", "-c", 'rm -r "$0" && mv "$1" "$0"', other.data, other.home / "snapshot")
        a.fly(1, address="A00003")
        eventually(lambda: states(a)[0][1:] == ("rewound", "streaming"), 60)
        assert not is_confirmed(a)
        assert "same" not in journals(a, 1) + journals(b, 1)
        if caught_up:
            write_log(3)
            eventually(lambda: links_of(a)[0].streaming, 60)
            assert_differ(a, b)

        link(b, a)
        assert_same(a, b)
        agree(a, b, events=3)
        a.store.close()
