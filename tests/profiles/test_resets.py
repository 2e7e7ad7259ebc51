"""What a reset removes, and what it leaves."""

import pytest
from msgspec.structs import replace

from core.accounts import Limits
from core.audit import AuditQuery, Log
from core.errors import Forbidden
from core.holds import Hold
from core.operations import audit, remarks, resets, upkeep
from core.remarks import Acknowledgement
from tests.support.desk import ALL, Desk, at
from tests.support.reports import report


@pytest.fixture
def desk(tmp_path):
    desk = Desk(f"sqlite:///{tmp_path}/ladr.db").staff()
    desk.other = desk.enrol("other", ["contributor"], contributor_codes=["077"])
    yield desk
    desk.store.close()


def reset(desk, entity):
    state = desk.read(resets.begin, "someone", entity)
    while not state.finished:
        state = desk.write(resets.step, state)
    derived = desk.derived()
    desk.write(upkeep.rebuild)
    assert desk.derived() == derived
    return state


def test_the_same_message_is_news_again(desk):
    queue, first = desk.subscribe(desk.rcc), report(time=at(0))
    event_id = desk.upload(desk.mcc, first).event_id
    assert desk.told(queue) == ["new-event"]
    desk.write(remarks.add_remark, desk.rcc, event_id, Acknowledgement(), "test")
    for _ in range(2):
        assert not desk.submit(desk.mcc, b"<cut").valid

    done = reset(desk, "mcc")
    assert (done.positions, done.quarantined, desk.events()) == (1, 1, [])
    assert desk.upload(desk.mcc, first).event_id == event_id
    assert desk.told(queue) == ["new-event"]
    assert desk.read(remarks.list_remarks, desk.rcc, event_id) == []
    (line,) = desk.read(audit.search, desk.admin, AuditQuery(log=Log.SECURITY), ALL).items
    assert "the uploads of mcc were reset: positions 1, quarantined messages 1" in str(line)


def test_anothers_uploads_stay_even_in_the_same_event(desk):
    positions = desk.subscribe(desk.rcc, topic="positions")
    desk.now = at(20)
    for minute, sender, code in (
        (10, desk.mcc, "042"),
        (0, desk.other, "077"),
        (20, desk.other, "077"),
    ):
        assert desk.upload(sender, report(time=at(minute), contributor=code)).valid
    desk.submit(desk.other, b"<cut")
    assert desk.sizes() == [3]

    assert reset(desk, "mcc").positions == 1
    assert desk.sizes() == [1, 1]  # what bridged them is gone
    assert [notice.position.report.contributor for notice in desk.collect(positions)] == ["077"] * 2
    done = reset(desk, None)
    assert (done.positions, done.quarantined, desk.sizes()) == (2, 1, [])


def test_anothers_flight_that_is_still_going_is_not_left_untold(desk):
    told, away = desk.subscribe(desk.rcc), desk.subscribe(desk.rcc)
    desk.fly(0)
    assert desk.upload(desk.other, report(time=at(1), contributor="077")).valid
    assert desk.told(told) == ["new-event"]

    reset(desk, "mcc")
    (event,) = desk.events()
    for queue in (told, away):  # the event that they were told of, or owed, is no more
        assert [notice.event.id for notice in desk.collect(queue)] == [event.id]


@pytest.mark.parametrize(("own_minute", "now"), [(2, 2), (0, 60)], ids=["keeps its id", "is over"])
def test_anothers_flight_is_not_told_again_without_need(desk, own_minute, now):
    queue = desk.subscribe(desk.rcc)
    for minute, sender, code in sorted([(own_minute, desk.mcc, "042"), (1, desk.other, "077")]):
        desk.now = at(minute)
        assert desk.upload(sender, report(time=desk.now, contributor=code)).valid
    assert desk.told(queue) == ["new-event"]
    desk.now, alerts = at(now), desk.alerts()

    reset(desk, "mcc")
    assert (desk.sizes(), desk.told(queue), desk.alerts()) == ([1], [], alerts)


def test_many_events_go_in_steps_and_one_on_hold_stays(desk):
    kept, *_ = [desk.fly(0, address=f"4CA{number:03}").event_id for number in range(45)]
    assert not desk.upload(desk.mcc, report(lat=132, time=at(0), address="4CA000")).valid
    desk.import_settings([Hold(id="h", anchor=kept, reason="asked", by="test", time=desk.now)])
    done = reset(desk, None)
    assert (done.positions, done.quarantined, done.held) == (44, 0, {kept})
    assert [event.id for event in desk.events()] == [kept]


def test_who_may_ask(desk):
    assert desk.read(resets.whose, desk.mcc, everyone=False) == "mcc"
    assert desk.read(resets.whose, desk.admin, everyone=True) is None
    narrowed = replace(desk.mcc, name="narrowed", limits=Limits(operators=("XYZ",)))
    desk.import_settings([narrowed])
    for user, everyone in ((desk.mcc, True), (desk.rcc, False), (narrowed, False)):
        with pytest.raises(Forbidden):
            desk.read(resets.whose, user, everyone=everyone)
