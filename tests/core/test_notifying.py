"""Who is told what, and what becomes of a notice."""

from datetime import timedelta
from itertools import groupby

import pytest
from msgspec.structs import replace

from core.accounts import Entity
from core.deliveries import Outcome
from core.errors import BadInput, Conflict, Forbidden, NotFound
from core.operations import accounts, alerts, deliveries, remarks, subscriptions, upkeep
from core.reference import Operator
from core.remarks import Acknowledgement, Validation
from core.subscriptions import Filter
from schemas.areas import outline_from_geojson
from tests.support.desk import ALL, at
from tests.support.reports import box


def owed(desk, subscription):
    return desk.read(deliveries.next_owed, subscription.id, [], 100)


def change(desk, subscription, **changes):
    wanted = replace(subscription.preferences, **changes)
    desk.write(subscriptions.change_subscription, desk.rcc, subscription.id, wanted)


def stakeholders(desk, event_id):
    return {s.entity: s for s in desk.read(deliveries.list_stakeholders, desk.rcc, event_id)}


@pytest.mark.requirement("UN-M-110", "UN-M-200")
def test_once_for_the_event_and_once_for_each_further_fir(desk):
    default, quiet = desk.subscribe(desk.rcc), desk.subscribe(desk.rcc, reasons=[])
    for minutes, lon in enumerate([9.8, 9.9, 10.1, 9.9, 10.1]):
        desk.fly(minutes, lon=lon)
    assert desk.told(default) == ["new-event", "fir-entry ZZZB"]
    assert desk.told(quiet) == ["new-event"]


def test_the_notices_of_one_event_differ_but_sort_together(desk):
    queues = [desk.subscribe(desk.rcc) for _ in range(8)]
    desk.fly(0, address="A00001", registrations=(), callsign=None)
    desk.fly(0, address="A00002", registrations=(), callsign=None)
    notices = {each.notice.id: each.notice for one in queues for each in owed(desk, one)[0]}
    runs = groupby(notices[key].event.id for key in sorted(notices))
    assert [len(list(run)) for _, run in runs] == [8, 8]


@pytest.mark.requirement("UN-M-210")
def test_a_restart_after_a_silence_is_told_as_a_new_event(desk):
    subscription = desk.subscribe(desk.rcc)
    first, paused, restarted = (desk.fly(minutes).event_id for minutes in (0, 15, 31))
    assert first == paused != restarted
    told = [(notice.reason, notice.event.id) for notice in desk.collect(subscription)]
    assert told == [("new-event", first), ("new-event", restarted)]


def test_cancelled_and_validated_are_opt_in(desk):
    airline = desk.enrol("airline", ["operator"], operators=["XYZ"])
    default = desk.subscribe(desk.rcc)
    keen = desk.subscribe(desk.rcc, reasons=["cancelled", "validated"])
    event_id = desk.fly(0).event_id
    desk.write(remarks.add_remark, airline, event_id, Validation(False), "test")
    desk.fly(1, cancellation=True)
    desk.fly(2, cancellation=True)
    assert desk.told(default) == ["new-event"]
    assert desk.told(keen) == ["new-event", "validated", "cancelled"]


def test_a_merge_repeats_nothing_but_tells_those_who_now_may_see(desk):
    everyone = desk.subscribe(desk.rcc)
    airline = desk.subscribe(desk.enrol("airline", ["operator"], operators=["ABC"]))
    desk.fly(0)
    desk.fly(25)
    assert desk.told(everyone) == ["new-event", "new-event"]
    desk.fly(12, operator="ABC")
    desk.fly(26)
    assert (desk.told(everyone), desk.told(airline)) == ([], ["new-event"])


@pytest.mark.requirement("UN-M-210")
def test_the_part_after_a_late_cancellation_is_a_new_event(desk):
    subscription = desk.subscribe(desk.rcc)
    for minutes, cancellation in ((0, False), (4, False), (2, True), (5, False)):
        desk.fly(minutes, cancellation=cancellation)
    told = [notice.event.id for notice in desk.collect(subscription)]
    assert told == [event.id for event in desk.events()]


def test_a_rebuild_sends_nothing_again_and_forgets_nothing_owed(desk):
    served, waiting = desk.subscribe(desk.rcc), desk.subscribe(desk.rcc)
    desk.fly(0)
    desk.collect(served)
    desk.write(upkeep.rebuild)
    desk.fly(1)
    assert (desk.told(served), desk.told(waiting)) == ([], ["new-event"])


def test_the_positions_topic_carries_each_position_once(desk):
    subscription = desk.subscribe(desk.rcc, topic="positions")
    for minutes in (0, 25, 12):
        desk.fly(minutes)
    times = [notice.position.report.time for notice in desk.collect(subscription)]
    assert times == [at(0), at(25), at(12)]


@pytest.mark.requirement("UN-M-100", "UN-M-170", "UN-M-190")
@pytest.mark.parametrize(
    ("criteria", "matches"),
    [
        (Filter(operators=("xyz",)), True),
        (Filter(operators=("ABC",)), False),
        (Filter(aircraft=("4ca7b2",)), True),
        (Filter(aircraft=("N1",)), False),
        (Filter(states=("France",)), True),
        (Filter(states=("DE",)), False),
        (Filter(areas=("ZZZA",)), True),
        (Filter(areas=("ZZZC",)), False),
        (Filter(operators=("XYZ",), areas=("ZZZC",)), False),
        (Filter(polygon=outline_from_geojson(box("", 6, 4, 7, 6)["geometry"])), True),
        (Filter(polygon=outline_from_geojson(box("", 7, 4, 8, 6)["geometry"])), False),
    ],
)
def test_filters_own_and_shared(desk, criteria, matches):
    desk.import_settings([Operator("XYZ", state="FR")])
    shared = desk.write(subscriptions.save_filter, desk.admin, "watch", criteria, public=True)
    own = desk.subscribe(desk.rcc, filter=criteria)
    named = desk.subscribe(desk.rcc, named_filter=shared.id)
    desk.fly(0)
    assert desk.told(own) == desk.told(named) == ["new-event"] * matches
    with pytest.raises(Conflict, match="in use"):
        desk.write(subscriptions.remove_filter, desk.admin, shared.id)


def test_a_filter_that_could_never_match_is_refused(desk):
    with pytest.raises(BadInput, match="no area 'ZZZX'"):
        desk.subscribe(desk.rcc, filter=Filter(areas=("ZZZX",)))


def test_a_paused_subscription_holds_what_falls_due(desk):
    subscription = desk.subscribe(desk.rcc, paused=True)
    desk.fly(0)
    assert desk.told(subscription) == []
    assert desk.alerts() == ["reaches-nobody"]
    change(desk, subscription, paused=False)
    desk.write(subscriptions.send_test, desk.rcc, subscription.id)
    assert desk.told(subscription) == ["new-event", "test"]


def test_a_blocked_notice_is_recorded_and_sent_when_the_block_runs_out(desk):
    subscription = desk.subscribe(desk.rcc)
    desk.write(subscriptions.add_block, desk.rcc, aircraft="4ca7b2", until=at(5))
    blocked, other = desk.fly(0).event_id, desk.fly(0, address="BBBBB2").event_id
    desk.fly(4)
    assert [notice.event.id for notice in desk.collect(subscription)] == [other]
    assert [state.outcome for state in stakeholders(desk, blocked)["rcc"].notices] == ["blocked"]
    desk.now = at(5)
    desk.write(subscriptions.lift_expired_blocks)
    assert [notice.event.id for notice in desk.collect(subscription)] == [blocked]


def test_a_block_on_everything_silences_only_its_owner(desk):
    colleague = desk.enrol("colleague", entity="rcc")
    own, theirs = desk.subscribe(desk.rcc), desk.subscribe(colleague)
    block = desk.write(subscriptions.add_block, desk.rcc)
    desk.fly(0)
    assert (desk.told(own), desk.told(theirs)) == ([], ["new-event"])
    with pytest.raises(NotFound):
        desk.write(subscriptions.remove_block, colleague, block.id)


def test_access_is_checked_again_at_delivery(desk):
    subscription = desk.subscribe(desk.enrol("airline", ["operator"], operators=["XYZ"]))
    desk.fly(0)
    (waiting,), _ = owed(desk, subscription)
    changed = replace(desk.store.directory.all(Entity)["airline"], operators=("ABC",))
    desk.write(accounts.save_entity, "test", changed)
    assert owed(desk, subscription) == ([], {waiting.notice.id: "withheld"})


def test_what_failed_stays_visible_and_goes_again_under_the_same_id(desk):
    subscription = desk.subscribe(desk.rcc)
    desk.fly(0)
    (first,), _ = owed(desk, subscription)
    desk.write(deliveries.record_outcome, first.notice.id, Outcome.FAILED, "550 no such user")
    (failed,) = desk.read(deliveries.list_unsettled, desk.rcc, ALL).items
    assert (failed.outcome, failed.note) == ("failed", "550 no such user")
    assert (desk.told(subscription), desk.alerts()) == ([], ["delivery-failed"])
    with pytest.raises(NotFound):
        desk.write(deliveries.send_again, desk.mcc, first.notice.id)
    desk.write(deliveries.send_again, desk.rcc, first.notice.id)
    assert desk.collect(subscription) == [first.notice]
    assert desk.read(deliveries.list_unsettled, desk.rcc, ALL).items == []


@pytest.mark.requirement("UN-M-220")
def test_stakeholders_are_entitled_subscribed_told_and_acknowledging(desk):
    desk.enrol("far", ["ansp"], areas=["ZZZC"])
    desk.subscribe(desk.enrol("airline", ["operator"], operators=["XYZ"]))
    subscription = desk.subscribe(desk.rcc)
    event_id = desk.fly(0).event_id
    desk.collect(subscription)
    desk.now = at(2)
    desk.write(remarks.add_remark, desk.rcc, event_id, Acknowledgement(), "test")
    found = stakeholders(desk, event_id).values()
    assert [(s.entity, s.entitled, s.subscribed, s.told, s.acknowledged) for s in found] == [
        ("admin", True, False, None, None),
        ("airline", True, True, None, None),
        ("rcc", True, True, at(0), at(2)),
    ]


def test_the_administrator_hears_once_of_an_event_near_no_area(desk):
    desk.subscribe(desk.rcc)
    desk.fly(0, lon=100)
    desk.fly(1, lon=100)
    assert desk.alerts() == ["near-no-area"]


def test_a_thousand_alerts_make_one_message(desk):
    policy = alerts.DigestPolicy()
    subscription = desk.subscribe(desk.admin, topic="alerts")
    with pytest.raises(Forbidden):
        desk.subscribe(desk.rcc, topic="alerts")

    def after(seconds):
        desk.now += timedelta(seconds=seconds)
        desk.write(alerts.send_digest, policy)
        return [[(a.kind, a.count) for a in n.alerts] for n in desk.collect(subscription)]

    with desk.store.write() as txn:
        for number in range(1000):
            txn.alert("delivery-failed", f"failure {number}")
    assert after(9) == []
    assert after(1) == [[("delivery-failed", 1000)]]
    desk.write(alerts.raise_alert, "delivery-failed", "one more")
    desk.write(alerts.raise_alert, "quarantine", "something else")
    assert after(10) == [[("quarantine", 1)]]
    assert after(290) == [[("delivery-failed", 1)]]
