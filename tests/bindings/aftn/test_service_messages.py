"""Service messages in both directions: repeats, rejections and channel checks."""

import pytest

from bindings.aftn.records import FILED, QUEUED, SENT
from core.operations import deliveries
from tests.bindings.aftn.rig import ACC, RCC, hear_out, notices, texts, wait_for_notices
from tests.support.aftn_peer import SWITCH
from tests.support.waiting import eventually


def told(rig, peer, to=RCC, **settings):
    """One notice, delivered as LCA001."""
    rig.listen(to)
    rig.start(peer.circuit(**{"check_minutes": 0} | settings))
    event_id = rig.distress()
    rig.wait_for_outcome(event_id, "delivered")
    return event_id, peer.wait_for(1)[0]


def test_missing_messages_are_repeated_under_new_numbers_after_a_restart(rig, peer):
    told(rig, peer)
    for _ in range(2):
        rig.wait_for_outcome(rig.distress(), "delivered")
    rig.restart()
    rig.wait_until_up()
    peer.split = True

    peer.send("SVC QTA MIS LCA002-003")

    _, *missed, again, and_again = peer.wait_for(5)
    assert (again.id, and_again.id) == ("LCA004", "LCA005")
    assert [again.lines, and_again.lines] == [each.lines for each in missed]
    assert (again.origin, again.priority) == (missed[0].origin, "SS")


@pytest.mark.long
def test_every_message_of_a_list_is_repeated(rig, new_peer):
    peer = new_peer(digits=4)
    told(rig, peer, sequence_digits=4)
    for _ in range(2):
        rig.wait_for_outcome(rig.distress(), "delivered")

    peer.send("SVC QTA RPT LCA0001/0003")

    hear_out(peer)
    first, _, third, *again = wait_for_notices(peer, 5)
    assert [each.lines for each in again] == [first.lines, third.lines]
    assert rig.alerts("aftn-message") == []


def test_a_request_understood_in_part_is_met_and_shown_to_the_administrator(rig, peer):
    _, first = told(rig, peer)

    peer.send("SVC QTA RPT LCA001 AND ALL SINCE 1100")

    assert peer.wait_for(2)[1].lines == first.lines
    assert "AND ALL SINCE 1100" in rig.wait_for_alert("aftn-message").text


@pytest.mark.long
def test_every_misrouted_message_of_a_list_fails(rig, peer):
    first, _ = told(rig, peer)
    rig.wait_for_outcome(second := rig.distress(), "delivered")
    peer.send("SVC QTA MSR LCA001/002")
    rig.wait_for_outcome(second, "failed")
    assert rig.outcome(first) == "failed"


def test_no_notice_waits_for_the_link_ack_of_a_check(rig, peer):
    peer.on_message = lambda telegram: telegram.origin and peer.link_ack(telegram)
    rig.listen()
    rig.start(peer.circuit(link_ack=True, timeout_seconds=600))
    rig.wait_until_up()
    rig.advance(minutes=20)
    peer.wait_for_text("CH")

    rig.wait_for_outcome(rig.distress(), "delivered")

    assert peer.connections == 1


def test_a_repeat_that_was_asked_for_survives_a_restart(rig, peer):
    _, first = told(rig, peer)
    rig.stop()
    rig.start(peer.circuit(settle_seconds=60))
    rig.wait_until_up()
    peer.send("SVC QTA RPT LCA001")
    peer.wait_for(2)

    rig.stop()
    rig.start(peer.circuit())

    assert peer.wait_for(3)[2].lines == first.lines
    eventually(lambda: not rig.read(QUEUED.under))


def test_yesterdays_last_message_can_be_asked_for(rig, peer):
    _, first = told(rig, peer)
    rig.advance(hours=12, minutes=1)

    peer.send("SVC QTA MIS LCA001")

    assert peer.wait_for(2)[1].lines == first.lines


@pytest.mark.parametrize(
    ("text", "sender", "to", "ending"),
    [
        ("SVC QTA RPT 041200 ZZZCLADR", SWITCH, [RCC, ACC], ["DUPE"]),
        ("SVC QTA RPT 041200 ZZZCLADR", ACC, [ACC], []),
        ("SVC QTA OGN LCA001 CORRUPT", SWITCH, [RCC, ACC], []),
        ("SVC LR LCA002 EXP LCA001", SWITCH, [RCC, ACC], []),
        (f"SVC ADS LCA001\nSS {RCC} ZZZBZQ\nCHECK ZZZBZQ", SWITCH, [ACC], []),
    ],
)
def test_a_repeat_is_addressed_according_to_who_asked(rig, peer, text, sender, to, ending):
    _, first = told(rig, peer, f"{RCC} {ACC}")

    peer.send(text, originator=sender)

    again = peer.wait_for(2)[1]
    assert (again.addressees, again.lines) == (to, first.lines + ending)


@pytest.mark.long
def test_messages_after_the_last_one_that_the_switch_received_are_repeated(rig, peer):
    told(rig, peer)
    rig.wait_for_outcome(rig.distress(), "delivered")
    rig.advance(hours=12)

    peer.send("SVC LR LCA001 LS CLA000")

    _, second, again = peer.wait_for(3)
    assert again.lines == [*second.lines, "DUPE"]


def test_a_garbled_message_is_delivered_by_its_repeat(rig, peer):
    def answer(telegram):
        return (
            peer.send("SVC QTA RPT LCA001") if telegram.id == "LCA001" else peer.link_ack(telegram)
        )

    peer.on_message = answer
    told(rig, peer, link_ack=True)

    assert [each.id for each in peer.messages] == ["LCA001", "LCA002"]
    assert peer.connections == 1


def test_a_message_that_never_gets_through_fails_in_the_end(rig, peer):
    peer.on_message = lambda telegram: peer.send(f"SVC QTA RPT {telegram.id}")
    rig.listen()
    rig.start(peer.circuit(settle_seconds=60))

    rig.wait_for_outcome(rig.distress(), "failed")

    assert len(peer.messages) == 6
    assert "after 5 repeats" in rig.unsettled()[0].note


@pytest.mark.parametrize("at_once", [True, False])
def test_an_unknown_addressee_fails_the_notice_until_it_is_sent_again(rig, peer, at_once):
    rig.listen()
    rig.start(peer.circuit(settle_seconds=60 if at_once else 0.1))
    event_id = rig.distress()
    [first] = peer.wait_for(1)
    rig.wait_for_outcome(event_id, None if at_once else "delivered")

    peer.send(f"SVC ADS LCA001\nSS {RCC}\nUNKNOWN {RCC}")

    rig.wait_for_outcome(event_id, "failed")
    [failed] = rig.unsettled()
    assert failed.note == f"the network refuses the address {RCC}"
    assert len(rig.alerts("delivery-failed")) == 1
    rig.write(deliveries.send_again, rig.rcc, failed.docket.id)
    assert peer.wait_for(2)[1].lines == first.lines


def test_one_unknown_addressee_leaves_the_others_served(rig, peer):
    event_id, first = told(rig, peer, f"{RCC} {ACC}")

    peer.send(f"SVC ADS {first.origin}\nSS {RCC} {ACC}\nUNKNOWN {ACC}")
    peer.send("SVC QTA RPT LCA001")

    assert peer.wait_for(2)[1].addressees == [RCC]
    assert f"did not reach {ACC}" in rig.wait_for_alert("aftn-undelivered").text
    assert rig.outcome(event_id) == "delivered"


def test_a_misrouted_message_fails(rig, peer):
    event_id, _ = told(rig, peer)
    peer.send("SVC QTA MSR LCA001")
    rig.wait_for_outcome(event_id, "failed")
    assert rig.unsettled()[0].note == f"{SWITCH} answered SVC QTA MSR LCA001"


@pytest.mark.parametrize("text", ["SVC QTA MIS LCA777", "SVC LR LCA001 EXP LCA017", "WHO ARE YOU"])
def test_a_message_that_needs_a_person_alerts_the_administrator(rig, peer, text):
    told(rig, peer)

    peer.send(text)

    assert text in rig.wait_for_alert("aftn-message").text
    rig.distress()
    assert [each.id for each in wait_for_notices(peer, 2)] == ["LCA001", "LCA002"]


def test_we_ask_for_what_is_missing_or_garbled_and_keep_count_across_a_restart(rig, peer):
    rig.start(peer.circuit())
    hear_out(peer)
    rig.restart()
    rig.wait_until_up()

    peer.next_number = 4
    peer.send("CH")
    peer.write(b"\xff\x00noise" + peer.frame("CUT SHORT")[:-6])
    peer.write(peer.frame("TEXT").replace(b"211201", b"2#1201"))
    peer.write(peer.frame("TEXT").replace(b"FF ", b"F? "))
    peer.send("NEVER MIND\nQTA QTA")
    peer.next_number = 3
    peer.send("CH")
    peer.send("CH")

    peer.wait_for_text("SVC LR")
    assert texts(peer) == [
        "SVC QTA MIS CLA002-003",
        "SVC QTA RPT CLA005",
        "SVC QTA OGN CLA006 CORRUPT",
        "SVC QTA ADS CLA007 CORRUPT",
        "SVC LR CLA003 EXP CLA009",
    ]
    assert peer.wait_for_text("SVC LR").addressees == [SWITCH]


def test_a_flood_of_garble_gets_few_answers_and_holds_up_no_notice(rig, peer):
    rig.listen()
    rig.start(peer.circuit())

    peer.write(b"".join(peer.frame("TEXT")[:-2] for _ in range(100)))
    rig.wait_for_outcome(rig.distress(), "delivered")
    hear_out(peer)

    assert (len(texts(peer)), len(notices(peer))) == (10, 1)
    assert len(rig.alerts("aftn-circuit-garbled")) == 1


def test_channel_checks_go_out_on_time_and_on_request(rig, peer):
    rig.start(peer.circuit())
    rig.wait_until_up()

    rig.advance(minutes=20)
    assert peer.wait_for_text("CH").raw == b"\x01LCA001 041220\r\n\x02CH\r\n\x03"
    peer.send("SVC MIS CH 1220")
    eventually(lambda: len(peer.received) == 2)
    peer.send("SVC QTA MIS LCA001")  # a check is not repeated
    hear_out(peer)

    assert [each.text for each in peer.received][:-1] == ["CH", "CH"]
    assert rig.alerts("aftn-message") == []


def test_a_silent_circuit_is_queried_reported_and_passed_over(rig, new_peer):
    main, alternate = new_peer(), new_peer()
    rig.listen()
    rig.start(main.circuit(expect_checks=True), alternate.circuit(name="alternate"))
    rig.wait_until_up()
    hear_out(main)

    rig.advance(minutes=22)

    main.wait_for_text("SVC MIS CH 1220 LR CLA001")
    assert "primary" in rig.wait_for_alert("aftn-circuit-silent").text
    rig.wait_for_outcome(rig.distress(), "delivered")
    assert (len(notices(main)), len(wait_for_notices(alternate))) == (0, 1)


def test_messages_are_kept_for_thirty_days(rig, peer):
    _, first = told(rig, peer)
    rig.advance(days=27)
    peer.send(f"SVC QTA RPT {first.origin}")
    assert peer.wait_for(2)[1].lines == [*first.lines, "DUPE"]
    eventually(lambda: not rig.read(QUEUED.under))

    rig.advance(days=31)

    eventually(lambda: not rig.read(FILED.under) and not rig.read(SENT.under))
