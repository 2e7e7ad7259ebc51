"""A database is given rows 64, 16, 4 and 1 at a time."""

import pytest

from core.operations import upkeep, uploads
from core.submissions import Envelope, Reading
from tests.support.desk import at
from tests.support.reports import report


@pytest.mark.parametrize("count", [1, 4, 15, 16, 64, 2 * 64 + 3 * 16 + 7])
def test_a_batch_of_any_size_is_stored_whole(desk, count):
    for minute in range(2):
        with desk.store.write() as txn:
            for number in range(count):
                sent = Reading(report=report(5, 5, at(minute), address=f"{0xB00000 + number:X}"))
                assert uploads.submit(txn, desk.mcc, Envelope(payload=b""), sent).valid
    assert desk.sizes() == [2] * count
    assert desk.read(upkeep.census).positions == 2 * count
    before = desk.derived()
    desk.write(upkeep.rebuild)
    assert desk.derived() == before
