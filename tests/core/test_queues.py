"""A subscription's queue gives out notices in order, and only to those who may still see them."""

from contextlib import closing
from functools import partial

import pytest
from msgspec.structs import replace
from twisted.internet.defer import Deferred

from core.accounts import Role
from core.errors import Unavailable
from core.operations import access_recheck, remarks, subscriptions
from core.operations.housekeeping import maintenance
from core.reference import ActivationCode, CodeTable
from core.remarks import Annotation
from core.store.store import Store
from core.submissions import Envelope
from schemas.json import write_upload
from tests.support.local_site import NOON
from tests.support.reports import report
from tests.support.service import failing, uploading
from tests.support.waiting import eventually


@pytest.fixture
def owing(local, reactor, service):
    """A queue with one notice."""
    subscription = local.subscribe(local.rcc)
    opened = reactor.result(service.open_queue(local.rcc, subscription.id, "amqp"))
    sent = Envelope(payload=write_upload(report(time=NOON)))
    reactor.result(service.upload(local.mcc, sent))
    return opened


def test_what_is_owed_goes_out_although_the_store_cannot_write(local, reactor, owing):
    with failing(local.store, "write"):
        assert [owed.notice.reason for owed in reactor.result(owing.take(5))] == ["new-event"]
        assert reactor.result(owing.take(5)) == []


class Consumer:
    """Takes whenever it is woken, as a link with credit does."""

    def __init__(self, local, reactor, service, user, **wishes):
        self.reactor, self.service = reactor, service
        self.subscription, self.credit, self.notices = local.subscribe(user, **wishes), 10, []
        self.queue = reactor.result(service.open_queue(user, self.subscription.id, "amqp"))
        reactor.result(service.write(lambda txn: None))  # by which it hears of the subscription
        self.queue.watch(lambda: self.credit and Deferred.fromCoroutine(self.take()))
        reactor.result(self.take())

    async def take(self):
        taken = await self.queue.take(self.credit)
        self.notices += [owed.notice for owed in taken]

    @property
    def got(self):
        return [notice.event and notice.event.aircraft.address for notice in self.notices]

    def commit(self, *operations):
        self.reactor.result(self.service.write(lambda txn: [each(txn) for each in operations]))

    def in_the_end(self):
        self.credit = 10
        self.reactor.result(self.take())
        return self.got


@pytest.fixture
def consumer(local, reactor, service):
    return Consumer(local, reactor, service, local.rcc)


def test_every_notice_passes_the_access_check_as_it_leaves(local, consumer, monkeypatch):
    """Even to a consumer that is waiting, after a commit that changes nobody's access."""
    consumer.commit(uploading(local, "B00001"))
    assert consumer.in_the_end() == ["B00001"]
    with monkeypatch.context() as patch:
        patch.setattr(access_recheck, "_may_receive", lambda *_: False)
        consumer.commit(uploading(local, "B00002"))
        assert consumer.in_the_end() == ["B00001"]
    assert local.read(maintenance.backlog).owed == 1  # the first, which is not yet settled


def test_a_new_notice_does_not_overtake_those_that_wait_for_credit(local, consumer):
    consumer.credit = 1
    consumer.commit(uploading(local, "B00001"), uploading(local, "B00002"))
    consumer.credit = 0
    consumer.commit(uploading(local, "B00003"))
    consumer.credit = 1
    consumer.commit(uploading(local, "B00004"))
    assert consumer.in_the_end() == ["B00001", "B00002", "B00003", "B00004"]


def test_a_notice_of_another_kind_in_the_same_commit_keeps_its_turn(local, consumer):
    test = partial(
        subscriptions.send_test, user=local.rcc, subscription_id=consumer.subscription.id
    )
    consumer.commit(test, uploading(local, "B00001"))
    assert consumer.in_the_end() == [None, "B00001"]


def demoting(user):
    def demote(txn):
        entity = txn.directory.entity_of(user)
        txn.change_settings("test", [replace(entity, roles=(Role.OPERATOR,), operators=("QQQ",))])

    return demote


def test_a_new_notice_is_withheld_from_one_who_lost_access_in_that_commit(local, consumer):
    consumer.commit(uploading(local, "B00001"), demoting(local.rcc))
    assert consumer.in_the_end() == []


def test_a_notice_is_withheld_if_access_is_lost_while_it_waits_for_credit(local, consumer):
    consumer.credit = 0
    consumer.commit(uploading(local, "B00001"))
    consumer.commit(demoting(local.rcc))
    assert consumer.in_the_end() == []


def test_a_notice_is_withheld_if_another_process_removes_access(local, reactor, service, consumer):
    written = Deferred.fromCoroutine(service.write(uploading(local, "B00001")))
    eventually(local.events)
    other = Store.open(local.url, local.store.site, local.store.clock)
    with closing(other), other.write() as txn:
        demoting(local.rcc)(txn)
    eventually(lambda: Role.RCC not in service.directory.entity_of(local.rcc).roles)
    reactor.result(written)
    assert consumer.in_the_end() == []


def test_a_notice_is_withheld_if_a_split_in_its_commit_removes_access(local, reactor, service):
    unit = local.enrol("acc", ["ansp"], areas=["ZZZA"])
    own = local.fly(0, lon=11.3).event_id
    beyond = {"lon": 11.4, "registrations": ("N2",)}  # over 80 NM from ZZZA
    local.fly(0, address=None, **beyond)
    joining = local.say(own, Annotation(registration="N2"))
    consumer = Consumer(local, reactor, service, unit, topic="positions")
    consumer.commit(uploading(local, None, 1, **beyond))
    assert len(consumer.in_the_end()) == 1
    consumer.commit(
        uploading(local, None, 2, **beyond),
        lambda txn: remarks.withdraw_remark(txn, local.rcc, own, joining.id),
    )
    assert len(consumer.in_the_end()) == 1


def test_a_new_notice_says_that_its_event_was_cancelled_in_that_commit(local, reactor, service):
    local.import_settings([CodeTable("042", {"900000": ActivationCode("Off", cancels=True)})])
    consumer = Consumer(local, reactor, service, local.rcc)
    consumer.commit(
        uploading(local, "B00001"), uploading(local, "B00001", 1, activation_code="900000")
    )
    assert consumer.in_the_end() == ["B00001"]
    assert consumer.notices[0].meanwhile.status == "cancelled"


@pytest.mark.long
def test_a_queue_raises_after_ten_seconds_without_a_store(local, reactor, owing):
    woken = []
    owing.watch(lambda: woken.append(reactor.seconds()))
    with failing(local.store, "read", "write"):
        for _ in range(10):
            assert [reactor.result(owing.take(5)) for _ in range(2)] == [[], []]
            reactor.advance(1)
        with pytest.raises(Unavailable, match="the disk is full"):
            reactor.result(owing.take(5))
    assert woken == list(range(1, 11))
    assert len(reactor.result(owing.take(5))) == 1
