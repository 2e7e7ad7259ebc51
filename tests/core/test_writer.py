"""The writer's batches: which job goes first, and what a broken one leaves behind."""

import shutil
import sqlite3
from contextlib import closing

import pytest
from sqlalchemy import text
from twisted.internet.defer import Deferred, DeferredList

from core.errors import BadInput
from core.operations import sites
from core.service.job_queue import Job
from core.service.writer import Writer
from core.store.db import tables
from tests.support import postgres
from tests.support.service import (
    uploading,
    written_together,
)


@pytest.mark.parametrize("error", [ZeroDivisionError, BadInput])
def test_a_broken_job_leaves_nothing_behind_and_does_not_harm_its_batch(local, reactor, error):
    def broken(txn):
        uploading(local, "B00009")(txn)
        raise error("halfway")

    jobs = [Job(uploading(local, "B00001")), Job(broken), Job(uploading(local, "B00002"))]
    first, failure, last = written_together(local, reactor, jobs)
    assert (first.valid, failure, last.valid) == (True, error, True)
    assert {event.aircraft.address for event in local.events()} == {"B00001", "B00002"}


def test_a_fallback_finds_what_the_broken_job_had_taken_from_the_inbox(local, reactor):
    def broken(txn):
        sites.absorb(txn)
        raise BadInput("before it had recorded anything")

    local.write(lambda txn: txn.sql.put(tables.inbox, site="b", id="1"))
    assert written_together(local, reactor, [Job(broken, fallback=Job(sites.has_arrivals))]) == [
        True
    ]


def test_a_job_past_a_limit_of_postgresql_is_no_outage(lend_site, reactor):
    def too_wide(txn):
        txn.sql.rows(text("SELECT " + ", ".join(["1"] * 1700)))

    with lend_site(postgres.SOURCE) as local:
        jobs = [Job(too_wide), Job(uploading(local.staff(), "B00001"))]
        failure, verdict = written_together(local, reactor, jobs)
    assert (failure, verdict.valid) == (BadInput, True)


@pytest.mark.long
def test_small_commits_are_soon_checkpointed_on_sqlite(lend_site, reactor, tmp_path):
    with lend_site("sqlite") as local:
        writer = Writer(reactor, local.staff().store, lambda news: None)
        writer.start()
        for number in range(60):
            reactor.result(writer.submit(Job(uploading(local, f"B000{number:02}"))))
        reactor.result(writer.stop())
        without_its_log = shutil.copy(local.store.engine.url.database, tmp_path)
    with closing(sqlite3.connect(without_its_log)) as copy:
        assert copy.execute("SELECT count(*) FROM positions").fetchone()[0] >= 30


def test_an_urgent_write_overtakes_background_writes(service, reactor):
    order = []
    crowd = [
        Deferred.fromCoroutine(service.write_aside(lambda txn, n=n: order.append(n)))
        for n in range(20)
    ]
    reactor.result(service.write(lambda txn: order.append("urgent")))
    reactor.result(DeferredList(crowd, fireOnOneErrback=True))
    assert order.index("urgent") < 10
    assert [each for each in order if each != "urgent"] == list(range(20))
