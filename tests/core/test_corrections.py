"""Nobody is left believing what is no longer so."""

from core.deliveries import Outcome
from core.operations import deliveries, departures, remarks, subscriptions
from core.profile import Profile
from core.reference import ActivationCode, CodeTable
from core.remarks import Annotation, Validation
from schemas.wording import word
from tests.support.desk import at


def headlines(desk, subscription):
    notices = desk.collect(subscription)
    return [word(notice, Profile.PRODUCTION).headline.removeprefix("LADR ") for notice in notices]


def say(desk, user, event_id, content):
    return desk.write(remarks.add_remark, user, event_id, content, "test")


def test_a_late_cancellation_is_not_the_last_word_on_an_aircraft_that_still_reports(desk):
    subscription = desk.subscribe(desk.rcc)
    active = desk.fly(2).event_id
    desk.collect(subscription)
    desk.fly(1, cancellation=True)
    (notice,) = desk.collect(subscription)
    wording = word(notice, Profile.PRODUCTION)
    assert (wording.headline, wording.urgent) == ("LADR STILL IN DISTRESS", True)
    assert active in " ".join(wording.lines())


def test_a_cancellation_that_no_longer_stands_is_taken_back_and_the_real_one_told(desk):
    subscription = desk.subscribe(desk.rcc, reasons=["cancelled"])
    desk.import_settings([CodeTable("042", {"100000": ActivationCode("Wrong", cancels=True)})])
    desk.fly(0)
    told = desk.collect(subscription)
    desk.fly(1, activation_code="100000")
    told += desk.collect(subscription)
    desk.import_settings([CodeTable("042", {})])
    desk.fly(2)
    told += desk.collect(subscription)
    desk.fly(3, cancellation=True)
    told += desk.collect(subscription)
    assert [(notice.reason, notice.resumes) for notice in told] == [
        ("new-event", False),
        ("cancelled", False),
        ("new-event", True),
        ("cancelled", False),
    ]
    assert len({notice.id for notice in told}) == 4


def test_each_change_in_the_operators_finding_is_told(desk):
    airline = desk.enrol("airline", ["operator"], operators=["XYZ"])
    subscription = desk.subscribe(desk.rcc, reasons=["validated"])
    event_id = desk.fly(0).event_id
    findings = [say(desk, airline, event_id, Validation(genuine)) for genuine in (False, True)]
    for finding in reversed(findings):
        desk.write(remarks.withdraw_remark, airline, event_id, finding.id)
    desk.fly(1, lon=9)
    assert headlines(desk, subscription)[1:] == [
        "DISTRESS NOT GENUINE",
        "DISTRESS CONFIRMED",
        "DISTRESS NOT GENUINE",
        "DISTRESS NO LONGER VALIDATED",
    ]


def test_an_event_that_begins_cancelled_is_told_once(desk):
    subscription = desk.subscribe(desk.rcc, reasons=["cancelled"])
    desk.fly(0, cancellation=True)
    desk.fly(1, lon=9, cancellation=True)
    assert headlines(desk, subscription) == ["DISTRESS CANCELLED"]


def test_repeats_of_a_cancellation_do_not_end_what_another_contributor_reports(desk):
    desk.fly(0)
    for minute in (1, 3, 5):
        desk.fly(minute, cancellation=True)
        desk.fly(minute + 1, contributor="043")
    assert [(e.status, e.position_count) for e in desk.events()] == [
        ("cancelled", 4),
        ("active", 3),
    ]


def test_a_notice_that_waited_says_what_has_changed(desk):
    subscription = desk.subscribe(desk.rcc)
    desk.fly(0)
    desk.fly(1, cancellation=True)
    (notice,) = desk.collect(subscription)
    assert "the event is now cancelled" in " ".join(
        word(notice, Profile.PRODUCTION).lines()
    ).replace("  ", "")


def test_a_fir_that_only_an_earlier_position_was_in_is_not_called_entered(desk):
    subscription = desk.subscribe(desk.rcc)
    desk.fly(10, lon=10.5)
    desk.fly(0, lon=9.5)
    assert headlines(desk, subscription)[1:] == ["DISTRESS ALSO IN ZZZA"]


def test_a_remark_on_an_old_event_raises_no_alarm(desk):
    event_id = desk.fly(0).event_id
    desk.now = at(3 * 24 * 60)
    subscription = desk.subscribe(desk.rcc)
    say(desk, desk.rcc, event_id, Annotation(callsign="XYZ1"))
    assert desk.told(subscription) == []


def test_a_contributors_own_subscription_does_not_count_as_reaching_somebody(desk):
    desk.subscribe(desk.mcc)
    desk.fly(0)
    assert desk.alerts() == ["reaches-nobody"]


def test_a_block_holds_what_was_already_queued_until_it_is_lifted(desk):
    subscription = desk.subscribe(desk.rcc)
    desk.fly(0)
    block = desk.write(subscriptions.add_block, desk.rcc)
    owed, barred = desk.read(deliveries.next_owed, subscription.id, [], 10)
    ((notice_id, outcome),) = barred.items()
    assert (owed, outcome) == ([], "blocked")
    assert not desk.read(departures.may_still_send, notice_id)
    desk.write(deliveries.record_outcome, notice_id, outcome)
    desk.write(subscriptions.remove_block, desk.rcc, block.id)
    assert [notice.id for notice in desk.collect(subscription)] == [notice_id]


def test_an_annotation_does_not_set_off_a_block(desk):
    subscription = desk.subscribe(desk.rcc)
    desk.write(subscriptions.add_block, desk.rcc, aircraft="FAULTY1")
    say(desk, desk.admin, desk.fly(0, lon=9.9).event_id, Annotation(callsign="FAULTY1"))
    desk.fly(1, lon=10.1)
    assert desk.told(subscription) == ["new-event", "fir-entry ZZZB"]


def test_a_receipt_does_not_change_when_it_was_told(desk):
    subscription = desk.subscribe(desk.rcc)
    event_id = desk.fly(0).event_id
    (notice,) = desk.collect(subscription)
    desk.now = at(2)
    desk.write(deliveries.record_outcome, notice.id, Outcome.ACKNOWLEDGED)
    rcc = desk.read(deliveries.list_stakeholders, desk.rcc, event_id)[-1]
    assert (rcc.told, rcc.acknowledged) == (at(0), at(2))
