"""Consumers that hang, and notices that stay owed, with a reactor whose time the test moves."""

from datetime import timedelta
from types import SimpleNamespace

import pytest
from twisted.internet.defer import Deferred

from core.deliveries import Outcome
from core.operations import alerts, deliveries, remarks, sites, subscriptions
from core.operations.housekeeping import maintenance
from core.service.database import Database
from core.service.delivery.delay_monitor import DelayMonitor
from core.service.delivery.dispatcher import Dispatcher
from core.service.intake import prefetch
from tests.support.local_site import ALL, LocalSite

CHANNELS = {
    "amqp": SimpleNamespace(name="amqp"),
    "email": SimpleNamespace(name="email", topics=(), destination=id, window=1, send=id),
}


@pytest.fixture
def database(local, reactor):
    database = Database(reactor, local.store, prefetch)
    reactor.result(database.start())
    yield database
    reactor.result(database.stop_writing())
    database.stop_threads()


@pytest.fixture
def subscription(local):
    return local.subscribe(local.rcc)


@pytest.fixture
def peer(local, subscription, tmp_path):
    peer = LocalSite(f"sqlite:///{tmp_path}/peer.db", "b").twin_of(local)
    yield peer
    peer.store.close()


def new_events(site, count=1, first=0):
    return [site.fly(0, address=f"B{first + n:05}").event_id for n in range(count)]


# Consumers


@pytest.fixture
def settled():
    return []


@pytest.fixture
def open_queue(database, subscription, settled):
    dispatcher = Dispatcher(database, lambda _, outcome: settled.append(outcome))
    return lambda: dispatcher.consumer_queue(subscription.id)


def pass_the_deadline(reactor, queue, seconds=10):
    woken = []
    unwatch = queue.watch(lambda: woken.append(True))
    reactor.advance(seconds)
    reactor.until(lambda: woken)
    unwatch()


def test_an_unsettled_notice_goes_to_another_consumer_after_ten_seconds(local, reactor, open_queue):
    hung, healthy = open_queue(), open_queue()
    new_events(local, 3)
    held = reactor.result(hung.take(2))
    reactor.advance(9.9)
    held += reactor.result(hung.take(1))
    assert reactor.result(healthy.take(5)) == []

    pass_the_deadline(reactor, healthy, 0.1)

    copies = reactor.result(healthy.take(5))
    assert [(o.notice.id, o.attempts) for o in copies] == [(o.notice.id, 1) for o in held[:2]]


def test_a_lone_slow_consumer_gets_no_copies_and_its_late_answer_counts(
    local, reactor, open_queue, settled
):
    slow = open_queue()
    _, later = new_events(local, 2)
    [held] = reactor.result(slow.take(1))
    pass_the_deadline(reactor, open_queue())
    assert [owed.notice.event.id for owed in reactor.result(slow.take(5))] == [later]

    reactor.result(slow.settle(held, Outcome.DELIVERED))

    assert (local.read(maintenance.backlog).owed, settled) == (1, ["delivered"])


@pytest.mark.parametrize(
    "answers",
    [("delivered", "delivered"), ("delivered", "failed"), ("failed", "delivered")],
    ids=" then ".join,
)
def test_a_notice_is_delivered_if_either_consumer_accepts_it(
    local, reactor, open_queue, settled, answers
):
    slow, other = open_queue(), open_queue()
    [event_id] = new_events(local)
    [held] = reactor.result(slow.take(1))
    pass_the_deadline(reactor, other)
    reactor.result(other.take(1))

    for queue, answer in zip((other, slow), answers, strict=True):
        reactor.result(queue.settle(held, Outcome(answer)))

    assert local.read(maintenance.backlog) == maintenance.Backlog(0, 0)
    assert settled.count("delivered") == 1
    everyone = local.read(deliveries.list_stakeholders, local.admin, event_id)
    assert [n.outcome for each in everyone for n in each.notices] == ["delivered"]


def test_a_late_release_does_not_take_a_notice_from_its_new_holder(local, reactor, open_queue):
    slow, other = open_queue(), open_queue()
    new_events(local)
    [held] = reactor.result(slow.take(1))
    pass_the_deadline(reactor, other)
    assert len(reactor.result(other.take(1))) == 1
    reactor.result(slow.release(held))
    assert reactor.result(slow.take(1)) == []


def test_a_stalled_consumer_hears_of_notices_last_until_it_answers(local, reactor, open_queue):
    hung, healthy, woken = open_queue(), open_queue(), []
    new_events(local)
    [held] = reactor.result(hung.take(1))
    pass_the_deadline(reactor, healthy)
    hung.watch(lambda: woken.append("hung"))
    healthy.watch(lambda: woken.append("healthy"))

    healthy.wake()
    reactor.advance(1)
    assert woken == ["healthy", "hung"]

    reactor.result(hung.settle(held, Outcome.DELIVERED))
    healthy.wake()
    assert woken[2:] == ["hung", "healthy"]


def test_a_consumer_that_fails_a_notice_does_not_keep_it_from_another(local, reactor, open_queue):
    failing, healthy = open_queue(), open_queue()
    new_events(local)
    [held] = reactor.result(failing.take(1))

    Deferred.fromCoroutine(failing.release(held, delay=20))

    assert reactor.result(failing.take(1)) == []
    assert [owed.notice.id for owed in reactor.result(healthy.take(1))] == [held.notice.id]


def test_a_binding_may_open_the_queue_afresh_for_each_request(local, reactor, open_queue):
    new_events(local)
    [held] = reactor.result(open_queue().take(1))
    reactor.result(open_queue().release(held))
    assert len(reactor.result(open_queue().take(1))) == 1
    assert reactor.result(open_queue().take(1)) == []
    pass_the_deadline(reactor, open_queue())
    assert len(reactor.result(open_queue().take(1))) == 1


# Delays


class Watch:
    def __init__(self, local, reactor, database):
        self.local, self.reactor, self.database = local, reactor, database
        self.restart()

    def restart(self):
        self.monitor = DelayMonitor(self.database, CHANNELS)

    def after(self, seconds):
        """Look now, and again after so long. Returns all alerts about delays so far."""
        self.reactor.result(self.monitor.once())
        self.reactor.advance(seconds)
        self.local.now += timedelta(seconds=seconds)
        self.reactor.result(self.monitor.once())
        found = self.local.read(alerts.list_alerts, self.local.admin, ALL).items
        return [alert for alert in reversed(found) if alert.kind == "delivery-delayed"]


@pytest.fixture
def watch(local, reactor, database):
    return Watch(local, reactor, database)


@pytest.mark.parametrize(
    ("preferences", "advice"),
    [
        ({}, "no consumer has taken it. Have the program that reads ladr.queue."),
        ({"channel": "email"}, "the channel has not finished sending. Check the destination"),
        ({"channel": "sms"}, "this site does not run sms. Configure it"),
        ({"paused": True}, "the subscription is paused. Resume it"),
    ],
    ids=["unread", "hung channel", "no channel", "paused"],
)
def test_a_notice_owed_for_thirty_seconds_alerts_with_what_to_do(local, watch, preferences, advice):
    subscription = local.subscribe(local.rcc, **preferences)
    first, _, _ = new_events(local, 3)
    assert watch.after(29) == []

    [alert] = watch.after(1)

    assert alert.event_id == first
    for part in ("a: ", "to rcc by", subscription.id, "with 2 more waiting", advice):
        assert part in alert.text


def test_the_alert_says_that_a_consumer_hangs(local, reactor, watch, open_queue):
    new_events(local)
    reactor.result(open_queue().take(1))
    pass_the_deadline(reactor, open_queue())
    assert "did not settle it within 10 s" in watch.after(30)[0].text


def test_an_outage_alerts_once_across_a_restart_and_hourly_for_new_notices(
    local, subscription, watch
):
    new_events(local)
    assert len(watch.after(30)) == 1
    watch.restart()
    assert len(watch.after(7200)) == 1
    new_events(local, first=1)
    assert len(watch.after(30)) == 2
    new_events(local, first=2)
    assert len(watch.after(30)) == 2


def test_the_next_outage_alerts_again(local, subscription, watch):
    new_events(local)
    assert len(watch.after(30)) == 1
    local.collect(subscription)
    new_events(local, first=1)
    assert len(watch.after(29)) == 1
    assert len(watch.after(1)) == 2


def test_a_queue_that_is_never_empty_but_keeps_up_raises_no_alert(local, subscription, watch):
    for number in range(4):
        local.collect(subscription)
        new_events(local, first=number)
        assert watch.after(20) == []


def test_a_channel_that_keeps_failing_alerts_once_for_all_its_notices(local, subscription, watch):
    new_events(local, 2)
    for owed in local.read(deliveries.next_owed, subscription.id, [], 5)[0] * 3:
        local.write(deliveries.record_attempt, owed.notice.id, "nobody answers")
    [alert] = watch.after(30)
    assert "is delayed: nobody answers" in alert.text


def test_a_delayed_digest_raises_no_further_alert(local, watch):
    local.subscribe(local.admin, topic="alerts")
    local.write(alerts.raise_alert, "drill", "the disk is nearly full")
    local.write(alerts.send_digest, alerts.DigestPolicy(gather=timedelta(0)))
    assert (local.read(maintenance.backlog).owed, watch.after(60)) == (1, [])


def test_a_notice_that_is_blocked_is_not_delayed(local, subscription, watch):
    new_events(local)
    local.write(subscriptions.add_block, local.rcc, aircraft="B00000")
    assert (local.read(maintenance.backlog).owed, watch.after(60)) == (1, [])


def test_a_site_that_stands_by_for_its_peer_raises_no_alert(local, peer, subscription, watch):
    new_events(peer)
    local.absorb_from(peer)
    assert watch.after(60) == []
    local.write(sites.take_over)
    assert (local.read(maintenance.backlog).owed, watch.after(20)) == (1, [])
    peer.collect(subscription)
    local.absorb_from(peer)
    assert watch.after(60) == []


# Receipts


def test_a_receipt_at_each_of_two_sites_makes_one_acknowledgement(local, peer, subscription):
    [event_id] = new_events(peer)
    local.absorb_from(peer)
    [notice] = peer.collect(subscription)
    for site in (local, peer):
        site.write(deliveries.acknowledge_event, notice.id, "R from ZZZAYCYX")

    local.exchange_with(peer)

    here, there = (site.read(remarks.list_remarks, site.rcc, event_id) for site in (local, peer))
    assert (len(here), here) == (1, there)
