"""What a store keeps in mind between transactions never stands in for what is stored."""

from contextlib import closing, suppress

import pytest

from core.operations import upkeep, uploads
from core.store import tables
from core.store.store import Store
from core.submissions import Envelope
from core.subscriptions import Filter
from gateway.reading import read_upload
from schemas.areas import outline_from_geojson
from schemas.json import write_upload
from tests.support.desk import at
from tests.support.reports import box, report


def submit(txn, user, minute, lon=5):
    sent = Envelope(payload=write_upload(report(5, lon, at(minute))))
    assert uploads.submit(txn, user, sent, read_upload(sent)).valid


def as_if_rebuilt(desk):
    derived = desk.derived()
    desk.write(upkeep.rebuild)
    return desk.derived() == derived


def test_a_position_that_another_process_added_is_counted(desk):
    desk.fly(0)
    other = Store.open(desk.url, desk.store.site, desk.store.clock)
    with closing(other), other.write() as txn:
        submit(txn, desk.mcc, 1)
    desk.fly(2)
    assert (desk.sizes(), as_if_rebuilt(desk)) == ([3], True)


@pytest.mark.parametrize("minute", [1, 3], ids=["late", "latest"])
def test_a_polygon_that_another_process_saw_passed_stays_passed(desk, minute):
    polygon = Filter(polygon=outline_from_geojson(box("", 8, 4, 9, 6)["geometry"]))
    follower = desk.subscribe(desk.rcc, topic="positions", filter=polygon)
    desk.fly(0)
    desk.fly(2)
    other = Store.open(desk.url, desk.store.site, desk.store.clock)
    with closing(other), other.write() as txn:
        submit(txn, desk.mcc, minute, lon=7.5)
    desk.fly(4)
    desk.fly(5)
    desk.fly(6, callsign="XYZ1")  # news, unlike the one before
    told = [notice.position.report.time for notice in desk.collect(follower)]
    assert told == [at(minute), at(4), at(5), at(6)]


def test_a_position_that_was_rolled_back_is_not(desk):
    desk.fly(0)
    with suppress(InterruptedError), desk.store.write() as txn:
        submit(txn, desk.mcc, 1)
        raise InterruptedError
    desk.fly(2)
    assert (desk.sizes(), as_if_rebuilt(desk)) == ([2], True)


def test_nor_is_one_whose_event_was_removed(desk):
    desk.fly(0)
    with desk.store.write() as txn:
        for table in (tables.positions, tables.event_terms, tables.events, tables.key_spans):
            txn.sql.execute(table.delete())
    desk.fly(2)
    assert desk.sizes() == [1]
