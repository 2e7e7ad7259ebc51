"""A consumer that takes only some of a queue's notices."""

import pytest

from core.deliveries import Outcome
from core.operations import deliveries, sites, subscriptions
from core.service.delivery import selection
from core.service.delivery.dispatcher import Dispatcher
from core.views import Reason
from tests.core import test_stalled_deliveries as stalled
from tests.core.test_stalled_deliveries import new_events

database, subscription, peer = stalled.database, stalled.subscription, stalled.peer


@pytest.fixture
def looked_at():
    return []


@pytest.fixture
def queue(database, subscription, looked_at, monkeypatch):
    """Wants no test messages."""

    def wants(notice):
        looked_at.append(notice.id)
        return notice.reason is not Reason.TEST

    monkeypatch.setattr(selection, "_PAGE", 2)
    return Dispatcher(database, lambda *_: None).consumer_queue(subscription.id, wants)


def queue_tests(local, subscription, count):
    for _ in range(count):
        local.write(subscriptions.send_test, local.rcc, subscription.id)


def take_all(reactor, queue):
    taken = []
    while more := reactor.result(queue.take(1)):
        taken += more
    return taken


def test_each_notice_is_looked_at_once(local, reactor, subscription, queue, looked_at):
    for first in (0, 3):
        queue_tests(local, subscription, 5)
        events = new_events(local, 3, first)
        taken = take_all(reactor, queue)
        assert [owed.notice.event.id for owed in taken] == events
        for owed in taken:
            reactor.result(queue.settle(owed, Outcome.DELIVERED))
    assert len(looked_at) == len(set(looked_at)) == 16
    assert [notice.reason for notice in local.collect(subscription)] == ["test"] * 10


def test_a_failed_notice_that_is_sent_again_is_found(local, reactor, subscription, queue):
    new_events(local)
    queue_tests(local, subscription, 3)
    [owed] = take_all(reactor, queue)
    reactor.result(queue.settle(owed, Outcome.FAILED))
    assert take_all(reactor, queue) == []
    local.write(deliveries.send_again, local.rcc, owed.notice.id)
    assert [again.notice.id for again in take_all(reactor, queue)] == [owed.notice.id]


def test_a_notice_that_was_on_standby_is_found_behind_later_ones(local, peer, reactor, queue):
    theirs = new_events(peer)
    local.absorb_from(peer)
    ours = new_events(local, 3, first=1)
    assert [owed.notice.event.id for owed in take_all(reactor, queue)] == ours
    local.now += sites.BUSY_TAKEOVER
    local.write(sites.take_over)
    assert [owed.notice.event.id for owed in take_all(reactor, queue)] == theirs
