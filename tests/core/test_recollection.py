"""What the store keeps in mind from one transaction to the next never outlives the truth."""

from contextlib import closing

import pytest
from sqlalchemy import func, select

from core.operations import upkeep, uploads
from core.store import tables
from core.store.store import Store
from core.submissions import Envelope, Reading
from tests.support.desk import Operations, at
from tests.support.reports import report


def submit(txn, desk, minute, **names):
    reading = Reading(report=report(5, 5, at(minute), **names))
    return uploads.submit(txn, desk.mcc, Envelope(payload=b""), reading)


def assert_rebuilds_alike(desk):
    before = desk.derived()
    desk.write(upkeep.rebuild)
    assert desk.derived() == before


def test_a_position_that_another_process_added_is_counted(desk):
    desk.fly(0)
    other = Operations()
    other.store = Store.open(desk.url, desk.store.site, desk.store.clock)
    with closing(other.store):
        other.write(submit, desk, 1)
    desk.fly(2)
    assert desk.sizes() == [3]


def test_a_position_that_was_rolled_back_is_not(desk):
    def broken(txn):
        submit(txn, desk, 1)
        raise ZeroDivisionError

    desk.fly(0)
    with pytest.raises(ZeroDivisionError):
        desk.write(broken)
    desk.fly(2)
    assert desk.sizes() == [2]


def test_an_event_whose_rows_were_removed_is_not_joined(desk):
    def remove(txn):
        for table in (tables.events, tables.event_terms, tables.key_spans, tables.positions):
            txn.sql.execute(table.delete())

    first = desk.fly(0)
    desk.write(remove)
    assert desk.fly(1).event_id != first.event_id


@pytest.mark.parametrize("count", [1, 7, 8, 9, 64, 64 + 8 + 1, 2 * 64 + 3 * 8 + 7])
def test_a_batch_of_any_size_is_stored_whole(desk, count):
    for minute in range(2):
        with desk.store.write() as txn:
            for number in range(count):
                assert submit(txn, desk, minute, address=f"{0xB00000 + number:X}").valid
    assert desk.sizes() == [2] * count
    stored = desk.read(lambda seen: seen.sql.value(select(func.count(tables.positions.c.id))))
    assert stored == 2 * count
    assert_rebuilds_alike(desk)
