"""What counts as a delivery, in what order, under which numbers, and by which circuit."""

import socket

import pytest

from core.errors import BadInput
from core.operations import subscriptions
from core.subscriptions import Preferences
from tests.bindings.aftn.rig import ACC, RCC, hear_out, notices, wait_for_notices
from tests.support.waiting import eventually


def test_a_notice_names_its_event_and_links_to_it(rig, peer):
    rig.listen(f"{RCC} {ACC}")
    rig.start(peer.circuit())
    event_id = rig.distress()

    [telegram] = peer.wait_for(1)
    assert telegram.raw.startswith(
        b"\x01LCA001 041200\r\nSS ZZZAYCYX ZZZBZQZX\r\n041200 ZZZCLADR\a\a\a\a\a\r\n\x02"
    )
    assert f"EVENT: {event_id.upper()}" in telegram.lines
    assert f"HTTPS://LOCALHOST:8080/E/{event_id.upper()}" in telegram.lines
    rig.wait_for_outcome(event_id, "delivered")


def test_a_write_to_a_line_that_then_dies_is_no_delivery(rig, peer):
    rig.listen()
    rig.start(peer.circuit(settle_seconds=60))
    event_id = rig.distress()
    [first] = peer.wait_for(1)

    peer.drop()

    _, again = peer.wait_for(2)
    assert rig.outcome(event_id) is None
    assert (again.id, again.origin, again.lines) == ("LCA002", first.origin, [*first.lines, "DUPE"])
    assert "circuit primary went down" in rig.unsettled()[0].note


def test_bytes_that_the_other_machine_has_not_taken_are_no_delivery(rig, peer):
    peer.server.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
    peer.reading = False
    rig.listen()
    events = [rig.distress() for _ in range(20)]
    rig.start(peer.circuit(timeout_seconds=1))

    eventually(lambda: "was not taken within 1 s" in (rig.unsettled()[-1].note or ""))
    assert rig.outcome(events[-1]) is None

    peer.reading = True
    eventually(lambda: not rig.unsettled(), 60)
    peer.wait_for_text(events[-1].upper())


def test_with_link_acks_only_the_ack_delivers(rig, peer):
    rig.listen()
    first, second = rig.distress(), rig.distress()
    rig.start(peer.circuit(link_ack=True))
    [telegram] = peer.wait_for(1)
    peer.write(b"\x01\x06LCA999\x03")
    peer.send("CH")
    eventually(lambda: peer.link_acks == ["CLA001"])
    assert (rig.outcome(first), len(peer.messages)) == (None, 1)

    peer.link_ack(telegram)

    rig.wait_for_outcome(first, "delivered")
    assert second.upper() in peer.wait_for(2)[1].text
    assert rig.outcome(second) is None


def test_a_missing_link_ack_ends_the_line(rig, peer):
    peer.on_message = lambda telegram: peer.connections > 1 and peer.link_ack(telegram)
    rig.listen()
    rig.start(peer.circuit(link_ack=True, timeout_seconds=1))

    rig.wait_for_outcome(rig.distress(), "delivered")

    assert peer.messages[-1].lines[-1] == "DUPE"


def test_distress_overtakes_what_is_waiting(rig, peer):
    subscription = rig.listen()
    for _ in range(3):
        rig.write(subscriptions.send_test, rig.rcc, subscription.id)
    events = [rig.distress(), rig.distress()]
    peer.on_message = peer.link_ack

    rig.start(peer.circuit(link_ack=True))

    telegrams = peer.wait_for(5)
    assert [each.priority for each in telegrams] == ["SS", "SS", "KK", "KK", "KK"]
    assert all(event.upper() in each.text for event, each in zip(events, telegrams, strict=False))


def test_numbers_survive_a_restart_and_begin_again_at_midnight(rig, peer):
    rig.listen()
    rig.start(peer.circuit(check_minutes=0))
    rig.wait_for_outcome(rig.distress(), "delivered")
    rig.restart()
    rig.advance(hours=11, minutes=59)
    rig.wait_for_outcome(rig.distress(), "delivered")
    rig.advance(minutes=1)
    rig.distress()

    assert [each.id for each in peer.wait_for(3)] == ["LCA001", "LCA002", "LCA001"]


@pytest.mark.long
def test_what_came_while_the_store_was_locked_is_counted_afterwards(rig, peer):
    rig.start(peer.circuit())
    hear_out(peer)

    with rig.store.write():
        peer.send("CH")
        eventually(lambda: peer.connections > 1)
    peer.send("CH")

    hear_out(peer)
    assert [each.text for each in peer.messages if "QTA MIS" in each.text] == []
    ids = [each.id for each in peer.received]
    assert len(set(ids)) == len(ids)


def test_a_circuit_can_be_stopped_and_started(rig, peer):
    rig.listen()
    rig.start(peer.circuit())
    rig.wait_for_outcome(rig.distress(), "delivered")
    [circuit] = rig.station.circuits

    rig.call(circuit.stop)
    eventually(lambda: not peer.connected)
    event_id = rig.distress()
    rig.call(circuit.start)

    rig.wait_for_outcome(event_id, "delivered")
    assert [each.id for each in peer.wait_for(2)] == ["LCA001", "LCA002"]


def test_a_long_outage_is_reported_and_loses_nothing_across_a_restart(rig, new_peer):
    peer = new_peer(listening=False)
    rig.listen()
    rig.start(peer.circuit())
    events = [rig.distress() for _ in range(3)]
    rig.advance(minutes=1)
    assert "circuit primary is down" in rig.wait_for_alert("aftn-circuit-down").text

    rig.restart()
    peer.listen()

    for event_id, telegram in zip(events, peer.wait_for(3), strict=True):
        assert event_id.upper() in telegram.text
        assert "DUPE" not in telegram.lines


def test_the_alternate_carries_notices_only_while_the_main_circuit_is_down(rig, new_peer):
    main, alternate = new_peer(listening=False), new_peer()
    rig.listen()
    rig.start(main.circuit(), alternate.circuit(name="alternate", channel="LDA"))
    rig.wait_for_outcome(rig.distress(), "delivered")

    main.listen()
    rig.wait_until_up()
    rig.wait_for_outcome(rig.distress(), "delivered")

    assert [each.id for each in alternate.wait_for(1)] == ["LDA001"]
    assert [each.id for each in main.wait_for(1)] == ["LCA001"]


def test_a_main_circuit_that_connects_but_loses_messages_is_passed_over(rig, new_peer):
    main, alternate = new_peer(), new_peer()
    main.on_message = lambda _: main.drop()
    rig.listen()
    rig.start(main.circuit(settle_seconds=60), alternate.circuit(name="alternate"))
    rig.wait_until_up()

    rig.wait_for_outcome(rig.distress(), "delivered")

    assert alternate.wait_for(1)[0].lines == [*main.messages[0].lines, "DUPE"]


def test_a_repeat_moves_to_the_alternate(rig, new_peer):
    main, alternate = new_peer(), new_peer()
    main.on_message = lambda telegram: telegram.id == "LCA001" and main.link_ack(telegram)
    rig.listen()
    rig.start(main.circuit(link_ack=True), alternate.circuit(name="alternate"))
    rig.wait_until_up()
    rig.wait_for_outcome(rig.distress(), "delivered")
    main.send("SVC QTA MIS LCA001")
    first, _ = main.wait_for(2)

    main.close()

    assert alternate.wait_for(1)[0].lines == first.lines


def test_a_circuits_format_settings_shape_its_messages(rig, new_peer):
    peer = new_peer(form="zczc", digits=4)
    rig.listen()
    variations = {"sequence_digits": 4, "heading_time": "DDHHMMSS", "line_ending": "CRCRLF"}
    rig.start(peer.circuit(format="zczc", alarm=False, switch="ZZZQYFYA", **variations))
    event_id = rig.distress()

    [telegram] = peer.wait_for(1)
    assert telegram.raw.startswith(
        b"ZCZC LCA0001 04120000     \r\r\nSS ZZZAYCYX\r\r\n041200 ZZZCLADR\r\r\n"
    )
    peer.acknowledge(telegram)
    rig.wait_for_outcome(event_id, "acknowledged")
    peer.next_number = 5
    peer.send("CH")
    assert peer.wait_for_text("SVC QTA MIS CLA0002-0004").addressees == ["ZZZQYFYA"]


def test_a_lower_priority_rings_no_alarm_and_awaits_no_receipt(rig, peer):
    rig.listen()
    rig.start(peer.circuit(priority="DD"))
    event_id = rig.distress()
    rig.wait_for_outcome(event_id, "delivered")
    peer.acknowledge(wait_for_notices(peer)[0])
    hear_out(peer)

    assert [(each.priority, each.alarm) for each in notices(peer)] == [("DD", False)]
    assert rig.outcome(event_id) == "delivered"


def test_a_subscription_is_checked_and_put_in_proper_form(rig, peer):
    rig.start(peer.circuit())

    def destination(**given):
        return rig.station.destination(rig.rcc, Preferences(channel="aftn", **given))

    assert destination(to="zzzaycyx, zzzbzqzx") == f"{RCC} {ACC}"
    with pytest.raises(BadInput, match="eight letters"):
        destination(to="rcc@example.org")
    with pytest.raises(BadInput, match="signed"):
        destination(to=RCC, signed=True)
    with pytest.raises(BadInput, match="format"):
        destination(to=RCC, format="json")
