import pytest

from core.errors import Conflict
from core.operations import features
from core.queries import Paging, PositionQuery


def test_an_export_is_of_the_moment_at_which_it_was_asked_for(desk):
    desk.fly(0)
    later = desk.fly(20).event_id
    event, ids = desk.read(features.outline_track, desk.rcc, later)
    desk.fly(10)  # joins the two
    desk.fly(21)
    [only] = desk.read(features.read_stretch, desk.rcc, event, ids)
    assert (only.position.id, only.event_id, only.is_last) == (later, later, True)


def test_access_is_checked_again_for_each_stretch(desk):
    event, ids = desk.read(features.outline_track, desk.rcc, desk.fly(0).event_id)
    other = desk.enrol("other", ["operator"], operators=["ABC"])
    with pytest.raises(Conflict, match="no longer see"):
        desk.read(features.read_stretch, other, event, ids)


def test_paging_through_positions_misses_none_when_events_merge(desk):
    def page(cursor):
        return desk.read(features.search_positions, desk.rcc, PositionQuery(), Paging(2, cursor))

    for minute, lon in ((0, 1), (20, 2), (20, 3), (20, 4)):
        desk.fly(minute, lon=lon)
    first = page(None)
    desk.fly(10, lon=5)
    second = page(first.next)
    found = [*first.items, *second.items, *page(second.next).items]
    assert sorted(each.position.report.lon for each in found) == [1, 2, 3, 4, 5]
