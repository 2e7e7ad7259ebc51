"""Linking, unlinking and recovering, between unserved sites that share one PostgreSQL server."""

import re
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import pytest

from core.errors import BadInput, Conflict, NotFound, Unavailable
from core.operations import sites
from core.operations.housekeeping import maintenance
from core.store.cluster import presence
from core.store.store import Store
from sites import linking, recovery, replication
from sites.linking import Peer
from tests.sites.unserved import agree, link, peer, states
from tests.support import postgres
from tests.support.local_site import LocalSite
from tests.support.ports import free_port
from tests.support.waiting import eventually


def refusal(local, wanted, admin_url=None):
    before = states(local)
    with pytest.raises(BadInput) as refused:
        linking.link(local.store, wanted, admin_url)
    assert states(local) == before
    return str(refused.value)


@pytest.mark.long
def test_facts_from_before_and_during_linking_reach_both_sites(new_local_site):
    a, b = new_local_site("a").staff(), new_local_site("B-2").staff()
    a.fly(0, address="A00001")
    b.fly(0, address="A00002")
    assert link(b, a).copied == a.read(maintenance.census).facts
    assert states(a) == [("b_2", "streaming", "not linked")]
    a.fly(1, address="A00003")
    b.fly(1, address="A00004")
    link(a, b)
    b.fly(2, address="A00005")
    agree(a, b, events=5)
    assert states(a) == [("B-2", "streaming", "streaming")]

    assert link(a, b).copied == 0
    b.fly(3, address="A00006")
    agree(a, b, events=6)


def test_unlinking_frees_the_log_keeps_the_facts_and_can_be_undone(new_local_site, roomy_cluster):
    a, b = new_local_site("a").staff(), new_local_site("b")
    link(a, b), link(b, a)
    a.fly(0, address="A00001")
    agree(a, b, events=1)
    linking.unlink(a.store, "b")
    assert states(a) == []
    with pytest.raises(NotFound, match="not linked to b"):
        linking.unlink(a.store, "b")
    linking.unlink(b.store, "a")
    assert roomy_cluster.execute("SELECT FROM pg_replication_slots") == []

    a.fly(1, address="A00002")
    link(a, b), link(b, a)
    agree(a, b, events=2)


@pytest.mark.long
def test_linking_takes_on_only_the_peers_undelivered_notices(new_local_site):
    a, b = new_local_site("a").staff(), new_local_site("b")
    news, track = a.subscribe(a.rcc), a.subscribe(a.rcc, topic="positions")
    a.fly(0, address="A00001")
    assert (a.told(news), a.told(track)) == (["new-event"], ["position"])
    for minute in (1, 2, 3):
        a.fly(minute, address="A00002")
    b.now = a.now + timedelta(hours=4)  # so that no event is active
    link(b, a), link(b, a)

    assert b.told(track) == []  # the peer has the first turn
    b.now += sites.BUSY_TAKEOVER
    b.write(sites.take_over)
    for subscription, count in ((news, 1), (track, 3)):
        here, there = ([notice.id for notice in local.collect(subscription)] for local in (b, a))
        assert (here, len(here)) == (there, count)


@pytest.mark.long
def test_a_notice_already_sent_here_under_another_id_is_not_taken_over(new_local_site):
    a, b = new_local_site("a").staff(), new_local_site("b")
    news = a.subscribe(a.rcc)
    link(b, a)
    linking.unlink(b.store, "a")
    b.mcc = a.mcc
    a.fly(0), b.fly(1)
    assert b.told(news) == ["new-event"]
    link(b, a)
    b.now += sites.BUSY_TAKEOVER
    b.write(sites.take_over)
    assert b.told(news) == []


@pytest.mark.requirement("DS-M-130")
def test_three_sites_agree(new_local_site):
    desks = [new_local_site(name).staff() for name in "abc"]
    for here in desks:
        for there in desks:
            if here is not there:
                link(here, there)
    for minute, local in enumerate(desks):
        local.fly(minute)
    agree(*desks, events=1)
    assert desks[0].sizes() == [3]


def test_a_slot_that_outgrew_its_limit_is_healed_by_linking_again(new_local_site, roomy_cluster):
    def change_limit(how):
        roomy_cluster.execute(f"ALTER SYSTEM {how}")
        roomy_cluster.execute("SELECT pg_reload_conf()")

    def overflow():
        for step in ("SELECT pg_logical_emit_message(false, '', '')", "SELECT pg_switch_wal()"):
            roomy_cluster.execute(step)
        roomy_cluster.execute("CHECKPOINT")
        return states(a) == [("b", "lost", "not linked")]

    a, b = new_local_site("a").staff(), new_local_site("b")
    link(b, a)
    roomy_cluster.execute("ALTER SUBSCRIPTION ladr_from_a DISABLE", b.database)
    a.fly(0, address="A00001")
    change_limit("SET max_slot_wal_keep_size = 0")
    eventually(overflow)
    change_limit("RESET max_slot_wal_keep_size")

    healed = link(b, a)
    assert healed.copied
    assert ["max_slot_wal_keep_size is unlimited" in line for line in healed.advice] == [True]
    a.fly(1, address="A00002")
    agree(a, b, events=2)


def test_a_mismatched_peer_is_refused_with_the_reason(new_local_site, roomy_cluster):
    a, b = new_local_site("a"), new_local_site("b")
    assert "belongs to the site b, not c" in refusal(a, Peer("c", b.url, {}))
    assert "this site's own database?" in refusal(a, Peer("b", a.url, {}))
    assert "run `ladr init` for it" in refusal(a, Peer("b", roomy_cluster.url(), {}))
    assert "must be PostgreSQL" in refusal(a, Peer("b", "sqlite:///b.db", {}))
    assert "must name this site's own" in refusal(a, peer(b), b.url)

    roomy_cluster.execute("UPDATE site SET profile = 'production', gap = 2 * gap", b.database)
    _, profile, gap = refusal(a, peer(b)).splitlines()
    assert "the profile production, and this site integration" in profile
    assert "events.gap_minutes = 30" in gap


def test_each_missing_privilege_comes_with_its_remedy(new_local_site, roomy_cluster):
    a, b = new_local_site("a"), new_local_site("b")
    roomy_cluster.execute(
        'CREATE ROLE "Plain" LOGIN IN ROLE pg_read_all_data; CREATE ROLE "Peer" LOGIN'
    )
    wanted = Peer("b", b.url.replace("postgres@", "Peer@"), {})
    for remedy in re.findall("run: (.*)", refusal(a, wanted)):
        roomy_cluster.execute(remedy, b.database)
    plain = a.url.replace("postgres@", "Plain@")
    assert "--admin-database" in refusal(a, wanted, plain)
    linking.link(a.store, wanted)
    with pytest.raises(BadInput, match="--admin-database"):
        linking.unlink(a.store, "b", plain)


@pytest.mark.long
def test_unsuitable_postgresql_settings_are_listed_together(new_local_site):
    unfit = {"wal_level": "replica", "fsync": "off", "max_replication_slots": "0"}
    unfit |= {"max_wal_senders": "0", "max_logical_replication_workers": "0"}
    with closing(postgres.started_cluster(**unfit)) as other:
        a, b = new_local_site("a"), LocalSite(other.url(), "b")
        with closing(b.store):
            at_a, at_b = refusal(a, peer(b)), refusal(b, peer(a))
    for name in ("wal_level", "fsync", "max_replication_slots", "max_wal_senders"):
        assert any(name in line and "the peer's" in line for line in at_a.splitlines())
    for name in ("wal_level", "fsync", "max_logical_replication_workers"):
        assert any(name in line and "this site's" in line for line in at_b.splitlines())


def test_a_mistake_leaves_a_working_link_alone_and_quotes_no_password(
    new_local_site, roomy_cluster
):
    a, b = new_local_site("a"), new_local_site("b")
    link(a, b)
    away = roomy_cluster.url(b.database, free_port()).replace("postgres@", "postgres:hush@")
    with pytest.raises(Unavailable, match=r"cannot reach the peer: .* refused") as unreachable:
        linking.link(a.store, Peer("b", away, {}))
    unquoted = refusal(a, Peer("b", away.replace("hush", "hush@hush"), {}))
    assert "%40" in unquoted
    assert "hush" not in unquoted + str(unreachable.value)
    assert states(a) == [("b", "not linked", "streaming")]


def test_a_second_site_of_one_name_cannot_take_the_first_ones_place(new_local_site, monkeypatch):
    a, b, twin = new_local_site("a"), new_local_site("b").staff(), new_local_site("a")
    link(a, b)
    with monkeypatch.context() as patch:
        patch.setattr(replication, "_RELEASE_SECONDS", 0)
        with pytest.raises(Conflict, match="another site named a"):
            link(twin, b)
    b.fly(0)
    agree(a, b, events=1)


@pytest.mark.long
def test_recovery_recreates_only_a_stopped_site_that_the_peer_knew(new_local_site, roomy_cluster):
    a, b = new_local_site("a").staff(), new_local_site("b")
    a.fly(0)
    link(b, a)
    linking.unlink(b.store, "a")
    site, empty = a.store.site, roomy_cluster.url(postgres.new_database(roomy_cluster))
    with pytest.raises(BadInput, match="never heard of a site c"):
        recovery.prepare_recovery(empty, replace(site, name="c"), peer(b))
    with pytest.raises(BadInput, match="gap_minutes"):
        recovery.prepare_recovery(empty, replace(site, gap=timedelta(minutes=1)), peer(b))
    with pytest.raises(BadInput, match="ladr site move"):
        recovery.prepare_recovery("sqlite:///ladr.db", site, peer(b))
    with presence.joined_as_node(a.store.engine, 1), pytest.raises(Conflict, match="stop every"):
        recovery.prepare_recovery(a.url, site, peer(b))

    recovery.prepare_recovery(empty, site, peer(b))
    linking.unlink(a.store, "b")
    a.store.close()
    a.store = Store.open(empty, site, lambda: a.now)
    link(a, b)
    assert a.sizes() == [1]
