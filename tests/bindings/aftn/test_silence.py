"""A switch that takes bytes and never reads them."""

import pytest

from bindings.aftn.records import UNPROVEN
from core.operations import subscriptions
from tests.bindings.aftn.rig import RCC, hear_out, notices, wait_for_notices
from tests.support.waiting import eventually

pytestmark = pytest.mark.long

SILENT = "aftn-circuit-silent"


@pytest.fixture
def switches(rig, new_peer):
    """Starts a main circuit with the given settings, and an alternate."""

    def start(**settings):
        main, alternate = new_peer(), new_peer()
        rig.start(main.circuit(**settings), alternate.circuit(name="alternate", channel="LDA"))
        rig.wait_until_up()
        return main, alternate

    return start


def delivered(rig):
    rig.wait_for_outcome(event_id := rig.distress(), "delivered")
    return event_id


def review(rig):
    """Return once the station has acted on all that is due."""
    for _ in range(2):
        rig.call(rig.station._review_unproven)


def test_all_that_a_mute_switch_took_goes_again_by_the_alternate(rig, switches):
    subscription = rig.listen()
    main, alternate = switches()
    main.reading = False
    rig.write(subscriptions.send_test, rig.rcc, subscription.id)
    event_id = delivered(rig)
    eventually(lambda: not rig.unsettled())

    rig.advance(seconds=59)
    review(rig)
    assert (rig.unsettled(), alternate.messages, rig.alerts(SILENT)) == ([], [], [])
    rig.advance(seconds=1)

    distress, test = wait_for_notices(alternate, 2)
    assert event_id.upper() in distress.text
    assert [(t.priority, t.lines[-1]) for t in (distress, test)] == [("SS", "DUPE"), ("KK", "DUPE")]
    [alert] = rig.alerts(SILENT)
    assert alert.event_id == event_id
    assert f"circuit primary since the distress message 041200 ZZZCLADR to {RCC}" in alert.text
    assert "by another circuit" in alert.text
    alternate.acknowledge(distress)
    rig.wait_for_outcome(event_id, "acknowledged")


def test_a_mute_circuit_is_passed_over_until_it_speaks(rig, switches):
    rig.listen()
    main, alternate = switches()
    alternate.on_message = lambda each: each.addressees == [RCC] and alternate.acknowledge(each)
    first = delivered(rig)
    rig.advance(minutes=1)
    rig.wait_for_outcome(first, "acknowledged")

    rig.advance(minutes=10)
    rig.wait_for_outcome(rig.distress(), "acknowledged")
    assert len(notices(main)) == 1

    hear_out(main)
    event_id = rig.distress()
    assert event_id.upper() in wait_for_notices(main, 2)[1].text


def test_a_restart_does_not_forget_what_the_switch_may_not_have_read(rig, switches):
    rig.listen()
    main, alternate = switches()
    event_id = delivered(rig)
    rig.stop()
    main.close()
    rig.advance(minutes=1)

    rig.start()

    assert event_id.upper() in wait_for_notices(alternate)[0].text


def test_without_an_alternate_it_alerts_and_sends_again_on_the_next_connection(rig, peer):
    rig.listen()
    rig.start(peer.circuit())
    delivered(rig)
    rig.advance(minutes=1)
    assert "telephone the addressee" in rig.wait_for_alert(SILENT).text
    review(rig)
    assert (rig.unsettled(), len(notices(peer))) == ([], 1)

    peer.drop()

    first, again = wait_for_notices(peer, 2)
    assert again.lines == [*first.lines, "DUPE"]
    assert len(rig.alerts(SILENT)) == 1


def test_a_missed_check_sends_again_what_went_since_the_switch_last_spoke(rig, switches):
    rig.listen()
    main, alternate = switches(expect_checks=True, priority="DD")
    delivered(rig)
    hear_out(main)
    unread = delivered(rig)

    rig.advance(minutes=22)

    wait_for_notices(alternate)
    eventually(lambda: not rig.unsettled())
    assert [unread.upper() in each.text for each in notices(alternate)] == [True]


def test_a_switch_that_speaks_but_brings_no_r_has_the_message_sent_again_once(rig, switches):
    rig.listen()
    main, alternate = switches()
    event_id = delivered(rig)
    hear_out(main)
    rig.advance(minutes=4)
    review(rig)
    assert (rig.unsettled(), notices(alternate)) == ([], [])

    rig.advance(minutes=1)

    wait_for_notices(alternate)
    rig.wait_for_outcome(event_id, "delivered")
    hear_out(alternate)
    assert (rig.read(UNPROVEN.under), rig.alerts(SILENT)) == ({}, [])


def test_an_answered_message_leaves_a_quiet_circuit_in_use(rig, switches):
    rig.listen()
    main, alternate = switches()
    event_id = delivered(rig)
    main.acknowledge(main.wait_for(1)[0])
    rig.wait_for_outcome(event_id, "acknowledged")

    rig.advance(minutes=10)
    review(rig)

    delivered(rig)
    assert (notices(alternate), rig.alerts(SILENT)) == ([], [])


def test_nothing_goes_again_to_a_subscription_that_has_ended(rig, switches):
    subscription = rig.listen()
    _, alternate = switches()
    delivered(rig)
    rig.write(subscriptions.unsubscribe, rig.rcc, subscription.id)

    rig.advance(minutes=1)

    eventually(lambda: not rig.read(UNPROVEN.under))
    assert (rig.unsettled(), notices(alternate)) == ([], [])
