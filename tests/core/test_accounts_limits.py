"""A user's limits narrow every way of seeing an event, and widen none."""

import pytest

from core.accounts import Entity, Limits, Role
from core.errors import BadInput, Conflict, Forbidden, NotFound
from core.events import Change
from core.operations import accounts, events, features, refusals
from core.queries import Paging, PositionQuery
from core.reference import Operator
from core.service.live import LiveTopics
from core.views import Topic
from tests.support.desk import ALL, GAP, at
from tests.support.reports import report

FLIGHTS = {"AAAAAA": ("XYZ", 5), "BBBBBB": ("XYZ", 25), "CCCCCC": ("ABC", 25)}


def limit(desk, user, **lists):
    limits = Limits(**{name: tuple(values.split()) for name, values in lists.items()})
    desk.write(accounts.change_user, "test", user.name, is_super=False, limits=limits)


def fly(desk):
    return {
        address: desk.fly(0, lon=lon, address=address, operator=operator).event_id
        for address, (operator, lon) in FLIGHTS.items()
    }


def seen(desk, user):
    return "".join(sorted(event.aircraft.address[0] for event in desk.events(user)))


def test_limits_narrow_and_never_widen(desk):
    desk.import_settings([Operator(designator="ABC", state="FR")])
    airline = desk.enrol("airline", ["operator"], operators=["XYZ"])
    fly(desk)
    for user, lists, expected in (
        (desk.rcc, {"operators": "xyz"}, "AB"),
        (desk.rcc, {"aircraft": "aaaaaa CCCCCC"}, "AC"),
        (desk.rcc, {"states": "FR"}, "C"),
        (desk.rcc, {"states": "DE"}, ""),
        (desk.rcc, {"operators": "XYZ", "areas": "ZZZC"}, "B"),
        (desk.rcc, {}, "ABC"),
        (airline, {"areas": "ZZZC"}, "B"),
        (airline, {"operators": "ABC"}, ""),
        (desk.mcc, {"operators": "ABC"}, "C"),
    ):
        limit(desk, user, **lists)
        assert seen(desk, user) == expected, (user.name, lists)
    with pytest.raises(BadInput, match="no area"):
        limit(desk, desk.rcc, areas="ZZZX")


def test_limits_hold_for_notices_topics_and_positions(desk):
    subscription, heard, live = desk.subscribe(desk.rcc), [], LiveTopics(GAP)
    ids = fly(desk)
    limit(desk, desk.rcc, operators="XYZ", areas="ZZZC")
    assert [notice.event.id for notice in desk.collect(subscription)] == [ids["BBBBBB"]]
    with pytest.raises(NotFound):
        desk.track(ids["AAAAAA"])
    page = desk.read(features.search_positions, desk.rcc, PositionQuery(), Paging(1))
    assert ([each.event_id for each in page.items], page.next) == ([ids["BBBBBB"]], None)

    live.listen(desk.rcc, Topic.POSITIONS, heard.append)
    with desk.store.read() as snapshot:
        for event_id in ids.values():
            event = events.find_event(snapshot, desk.admin, event_id)
            live.publish(snapshot.directory, Change(event, event.summary.last), desk.now)
    assert [notice.event.id for notice in heard] == [ids["BBBBBB"]]


def test_limits_close_the_lists_that_are_not_cut_by_event(desk):
    desk.upload(desk.mcc, report(lat=132, time=at(0)))
    (held,) = desk.read(events.list_quarantine, desk.mcc, ALL).items
    (refused,) = desk.read(refusals.list_refusals, desk.mcc, ALL).items
    for user in (desk.rcc, desk.mcc):
        limit(desk, user, operators="ABC")
        for listing in (events.list_quarantine, refusals.list_refusals):
            with pytest.raises(Forbidden):
                desk.read(listing, user, ALL)
        with pytest.raises(NotFound):
            desk.read(events.get_quarantined, user, held.id)
        with pytest.raises(NotFound):
            desk.read(refusals.get_refused_bytes, user, refused.id)


def test_nobody_has_limits_who_could_lift_them(desk):
    limit(desk, desk.rcc, operators="XYZ")
    with pytest.raises(Conflict, match="cannot have limits"):
        limit(desk, desk.admin, operators="XYZ")
    with pytest.raises(Conflict, match="cannot have limits"):
        desk.write(accounts.change_user, "test", "rcc", is_super=True, limits=Limits(areas=("A",)))
    with pytest.raises(Conflict, match="lift the limits"):
        desk.write(accounts.save_entity, "test", Entity(name="rcc", roles=(Role.ADMINISTRATOR,)))
