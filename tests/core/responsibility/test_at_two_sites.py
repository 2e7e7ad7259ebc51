"""Two sites agree on follow-up notices, and on who coordinates."""

import pytest
import pytest_twisted

from core.errors import Unavailable
from core.operations import deliveries, sites
from core.operations.housekeeping import timed_notices
from core.remarks import Acknowledgement, Coordination, CoordinationAction
from core.service.delivery.timed_notices import TimedNotices
from core.store.rows import outbox
from tests.support.local_site import LocalSite, at


@pytest.fixture
def peer(local, world, tmp_path):
    site = LocalSite(f"sqlite:///{tmp_path}/b.db", "b").twin_of(local)
    yield site
    site.store.close()


def test_both_give_each_notice_the_same_id(local, world, peer):
    for minutes, lon in ((0, 7.9), (1, 8.1), (2, 7.9), (14, 7.9)):
        for site in (local, peer):
            site.wait_until(minutes)
        local.fly(minutes, lon=lon)
        peer.absorb_from(local)
    peer.write(sites.take_over_at_once)
    for centre in (world.west, world.mid):
        ours, theirs = (
            {owed.notice.id: owed.notice.reason for owed in site.read(*asked)[0]}
            for site in (local, peer)
            for asked in [(deliveries.next_owed, centre.id, [], 100)]
        )
        assert ours == theirs
        follow_ups = {"responsible", "reports-stopped", "reports-resumed", "unacknowledged"}
        assert set(ours.values()) == {"new-event", *follow_ups}


def test_an_entry_that_arrives_with_its_delivery_is_not_told_again(local, world, peer):
    for minutes, lon in enumerate([7.9, 8.1, 7.9, 8.1]):
        local.fly(minutes, lon=lon)
    assert local.told(world.mid) == ["new-event", "responsible", "responsible"]
    peer.exchange_with(local)
    peer.write(sites.take_over_at_once)
    assert peer.told(world.mid) == []


@pytest.mark.parametrize("knows_better", [True, False])
def test_linking_takes_over_no_timed_notice_that_the_site_knows_to_be_wrong(
    local, world, peer, knows_better
):
    event_id = local.fly(0, lon=3).event_id
    local.collect(world.west)
    local.exchange_with(peer)
    if knows_better:
        local.say(event_id, Acknowledgement(), world.west.user)
        local.fly(1, lon=3)
    peer.wait_until(6)
    peer.write(sites.take_over_at_once)
    owed, _ = peer.read(deliveries.next_owed, world.west.id, [], 100)
    timed = ["reports-stopped", "unacknowledged"]
    assert [each.notice.reason for each in owed] == timed
    unsent = [peer.read(lambda held, o=o: outbox.notice_of(held.sql, o.notice.id)) for o in owed]
    local.write(sites.stand_by_for, unsent)
    local.write(sites.take_over_at_once)
    assert local.told(world.west) == ([] if knows_better else timed)


def test_of_two_centres_that_took_an_event_apart_the_second_is_told(local, world, peer):
    event_id = local.fly(0, lon=3).event_id
    local.exchange_with(peer)
    local.say(event_id, Coordination(CoordinationAction.TAKE), world.west.user)
    peer.wait_until(1)
    peer.say(event_id, Coordination(CoordinationAction.TAKE), world.east.user)
    local.exchange_with(peer)
    local.write(sites.take_over_at_once)
    assert local.event(event_id).coordinator == peer.event(event_id).coordinator == "west"
    assert local.derived() == peer.derived()
    assert [notice.handover for notice in local.collect(world.east)] == ["overruled"]


@pytest.mark.parametrize(
    ("next_report", "told"), [(1, []), (4, ["reports-stopped", "reports-resumed"])]
)
def test_a_site_that_was_behind_takes_over_only_what_was_true(
    local, world, peer, next_report, told
):
    event_id = local.fly(0, lon=3).event_id
    local.collect(world.west)
    peer.absorb_from(local)
    local.say(event_id, Acknowledgement(), world.west.user)
    local.fly(next_report, lon=3)
    peer.now = at(5.5)
    with peer.store.write() as txn, txn.standing_by():
        timed_notices.send_some(txn, "b")
    peer.absorb_from(local)
    peer.write(sites.take_over_at_once)
    assert peer.told(world.west) == told


@pytest.mark.parametrize("is_just_back", [False, True])
def test_a_late_timer_waits_for_the_peer_only_at_a_node_that_was_away(
    local, world, monkeypatch, is_just_back
):
    monkeypatch.setattr(timed_notices, "list_links", lambda txn: ["b"])
    local.fly(0, lon=3)
    local.collect(world.west)
    local.now = at(4)
    local.write(timed_notices.send_some, "a", is_just_back=is_just_back)
    assert local.told(world.west) == ([] if is_just_back else ["reports-stopped"])


def test_a_node_that_is_just_back_applies_what_has_arrived_before_its_timers(local, world, peer):
    peer.fly(0, lon=3)
    local.absorb_from(peer)
    local.write(sites.take_over_at_once)
    local.collect(world.west)
    peer.fly(2, lon=3)
    local.receive_from(peer)
    local.now = at(4)
    for _ in range(2):
        local.write(timed_notices.send_some, "a", is_just_back=True)
        local.write(sites.absorb)
    assert local.told(world.west) == []


def test_a_review_waits_for_the_peer_at_a_node_that_was_away(local, world, monkeypatch):
    monkeypatch.setattr(timed_notices, "list_links", lambda txn: ["b"])
    local.fly(0, lon=3)
    local.now = at(4)
    local.write(sites.stand_by_for_active_events)
    local.write(timed_notices.send_some, "a", is_just_back=True)
    assert local.told(world.west) == ["new-event"]
    local.wait_until(4.2)
    assert local.told(world.west) == ["reports-stopped"]


@pytest_twisted.ensureDeferred
async def test_no_silence_is_told_while_a_full_disk_keeps_the_next_position_in_the_inbox(
    local, world, peer, clock, database, monkeypatch
):
    def no_space():
        raise Unavailable("no space left on device")

    peer.fly(0, lon=3)
    local.absorb_from(peer)
    local.write(sites.take_over_at_once)
    TimedNotices(database).start()
    while clock.seconds() < 2 * sites.TAKEOVER.total_seconds():
        await clock.run_once()
    peer.fly(2, lon=3)
    local.receive_from(peer)
    with monkeypatch.context() as patch:
        patch.setattr(local.store, "write", no_space)
        with pytest.raises(Unavailable):
            await database.write(sites.absorb)
    local.now = at(4)
    await clock.run_once()
    assert local.told(world.west) == ["new-event"]


def test_a_resumption_on_standby_is_dropped_once_a_later_silence_is_told(local, world, peer):
    local.fly(0, lon=3)
    peer.absorb_from(local)
    peer.fly(0.5, lon=3)
    local.wait_until(3.1)
    assert local.told(world.west) == ["new-event", "reports-stopped"]
    local.absorb_from(peer)
    local.wait_until(3.6)
    assert local.told(world.west) == ["reports-stopped"]
    local.write(sites.take_over_at_once)
    assert local.told(world.west) == []
