"""A `Service` and its writer on a real store, with a reactor whose time the test moves."""

import queue
from contextlib import contextmanager

import pytest
from sqlalchemy import select
from twisted.internet.defer import Deferred, DeferredList
from twisted.internet.task import Clock

from core.errors import Unavailable
from core.intrusions import Limits
from core.login_rules import LoginRules
from core.operations import uploads
from core.operations.alerts import DigestPolicy
from core.service import Service
from core.service.writer import Writer
from core.store.db import tables
from core.submissions import Envelope
from gateway.node.decoding import read_upload
from schemas.json import write_upload
from tests.support.local_site import NOON, at
from tests.support.reports import report
from tests.support.waiting import eventually


class Reactor(Clock):
    def __init__(self):
        super().__init__()
        self._calls = queue.SimpleQueue()

    def callFromThread(self, call, *args):  # noqa: N802 (Twisted's name)
        self._calls.put((call, args))

    def until(self, check):
        def turn():
            while not self._calls.empty():
                call, args = self._calls.get()
                call(*args)
            return check()

        return eventually(turn)

    def result(self, work):
        outcomes = []
        DeferredList([Deferred.fromCoroutine(_awaited(work))], consumeErrors=True).addCallback(
            outcomes.extend
        )
        ((succeeded, result),) = self.until(lambda: outcomes)
        return result if succeeded else result.raiseException()


async def _awaited(work):
    return await work


def started(local, reactor, readers):
    service = Service(reactor, local.store, readers, DigestPolicy(), Limits(), LoginRules())
    reactor.result(service.start())
    return service


def envelopes(count):
    reports = (report(time=NOON, address=f"B{number:05}") for number in range(count))
    return [Envelope(payload=write_upload(each)) for each in reports]


def stored_payloads(local):
    journal = tables.journal.c
    query = select(journal.payload).where(journal.payload.is_not(None)).order_by(journal.id)
    return local.read(lambda snapshot: snapshot.sql.values(query))


def uploading(local, address, minutes=0, **fields):
    sent = Envelope(payload=write_upload(report(time=at(minutes), address=address, **fields)))
    return lambda txn: uploads.submit(txn, local.mcc, sent, read_upload(sent))


def written_together(local, reactor, jobs):
    writer = Writer(reactor, local.store, lambda news: None)
    done = DeferredList([writer.submit(job) for job in jobs], consumeErrors=True)
    writer.start()
    reactor.result(writer.stop())
    return [result if succeeded else result.type for succeeded, result in reactor.result(done)]


@contextmanager
def failing(store, *methods):
    def fail():
        raise Unavailable("the disk is full")

    with pytest.MonkeyPatch.context() as patch:
        for method in methods:
            patch.setattr(store, method, fail)
        yield
