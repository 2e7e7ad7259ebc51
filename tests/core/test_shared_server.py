"""One server's connections and back-off, shared by many recipients, on a clock that tests move."""

from datetime import timedelta
from itertools import pairwise

import pytest
from twisted.internet.defer import Deferred
from twisted.internet.task import Clock, deferLater

from core.service.delivery.back_off import doubling
from core.service.delivery.channels import ServerFailure, TemporaryFailure
from core.service.delivery.shared_server import Message, SharedServer, Urgency
from tests.support.notices import TIME


class Rig:
    """Senders that retry as a subscription's does, and a server that takes 0.1 s to answer."""

    def __init__(self, connections=3):
        self.clock = Clock()
        self.server = SharedServer(self.clock, connections)
        self.failures = {}  # by recipient, or under None for all
        self.stalled = set()
        self.attempts = []  # (time, recipient)
        self.delivered = {}  # the time, by recipient
        self.reasons = {}
        self.open = self.most_open = self._count = 0

    def send(self, *recipients, urgency=Urgency.DISTRESS):
        for to in recipients:
            self._count += 1
            Deferred.fromCoroutine(self._retry(to, urgency, TIME + timedelta(seconds=self._count)))

    def wait(self, seconds):
        end = self.clock.seconds() + seconds
        while (calls := self.clock.getDelayedCalls()) and calls[0].getTime() <= end:
            self.clock.advance(max(1e-9, calls[0].getTime() - self.clock.seconds()))
        self.clock.advance(end - self.clock.seconds())

    async def _retry(self, to, urgency, written):
        failures = 0
        while to not in self.delivered:
            first = to not in self.reasons
            message = Message(recipient=to, urgency=urgency, written=written, first_attempt=first)
            try:
                await self.server.run(message, lambda: self._attempt(to))
            except TemporaryFailure as error:
                self.reasons[to] = str(error)
                failures += not isinstance(error, ServerFailure)
                await deferLater(self.clock, getattr(error, "retry_seconds", doubling(failures)))

    async def _attempt(self, to):
        self.attempts.append((self.clock.seconds(), to))
        self.open += 1
        self.most_open = max(self.most_open, self.open)
        try:
            await self.server.giving_way(self._answer(to))
        finally:
            self.open -= 1
        if failure := self.failures.get(to, self.failures.get(None)):
            raise failure
        self.delivered[to] = self.clock.seconds()

    async def _answer(self, to):
        await deferLater(self.clock, 0.1)
        while to in self.stalled:
            await deferLater(self.clock, 1)


@pytest.fixture
def rig():
    return Rig()


def crowd(count, name="rcc"):
    return [f"{name}{number}" for number in range(count)]


def test_a_wrong_password_costs_few_logins_and_every_subscription_learns_the_reason(rig):
    rig.failures[None] = ServerFailure("wrong password")
    rig.send(*crowd(40))
    rig.wait(60)
    assert len(rig.attempts) == 11
    rig.wait(60)
    assert len(rig.attempts) == 17
    assert rig.reasons == dict.fromkeys(crowd(40), "wrong password")


@pytest.mark.long
def test_all_go_within_a_pause_of_the_servers_return_and_distresses_first(rig):
    rig.failures[None] = ServerFailure("down")
    rig.send("letter", urgency=Urgency.OTHER)
    rig.send(*crowd(10, "admin"), urgency=Urgency.NOTICE)
    rig.send(*crowd(30))
    rig.wait(3600)
    rig.failures.clear()
    rig.wait(12)
    assert len(rig.delivered) == 41
    assert set(list(rig.delivered)[:31]) >= set(crowd(30))  # any one may have tried the server
    assert rig.most_open == 3


def test_a_new_distress_does_not_wait_for_the_pause_to_end(rig):
    rig.failures[None] = ServerFailure("down")
    rig.send("admin", urgency=Urgency.NOTICE)
    rig.wait(16)  # the fifth failure was just now, and the pause is 10 s
    rig.failures.clear()
    rig.send("rcc")
    rig.wait(2)
    assert list(rig.delivered) == ["rcc", "admin"]


def test_recipients_for_whom_the_server_blames_itself_shut_out_no_other(rig):
    rig.failures = dict.fromkeys(crowd(3), ServerFailure("421 closing"))
    rig.send(*crowd(3))
    rig.wait(100)
    rig.send("admin", urgency=Urgency.NOTICE)
    rig.wait(11)
    assert list(rig.delivered) == ["admin"]


def test_recipients_own_trouble_delays_no_other_and_their_retries_are_spaced(rig):
    rig.failures = dict.fromkeys(crowd(40), TemporaryFailure("mailbox full"))
    rig.send(*crowd(40))
    rig.wait(200)
    retries = rig.attempts[40:]
    assert min(later[0] - earlier[0] for earlier, later in pairwise(retries)) > 1.99
    assert {to for _, to in retries} == set(crowd(40))
    rig.send("healthy")
    rig.wait(0.2)
    assert list(rig.delivered) == ["healthy"]
    rig.failures.clear()
    rig.wait(25)
    assert len(rig.delivered) == 41


def test_stalled_recipients_give_way_and_then_share_one_connection(rig):
    rig.stalled.update(crowd(3))
    rig.send(*crowd(3))
    rig.wait(30)
    assert rig.reasons == {}  # nobody was waiting
    rig.send("healthy")
    rig.wait(1.2)
    assert list(rig.delivered) == ["healthy"]
    assert "no answer for this recipient while others waited" in rig.reasons.values()


def test_retries_and_other_mail_leave_a_connection_for_notices():
    rig = Rig(connections=2)
    rig.failures = dict.fromkeys(crowd(3), TemporaryFailure("mailbox full"))
    rig.send(*crowd(3))
    rig.wait(0.5)
    rig.stalled.update([*crowd(3), "letter"])
    rig.send("letter", urgency=Urgency.OTHER)
    rig.wait(30)
    assert rig.open == 1
    rig.send("healthy")
    rig.wait(0.2)
    assert list(rig.delivered) == ["healthy"]


def test_an_attempt_that_hangs_does_not_hide_the_servers_return(rig):
    rig.failures[None] = ServerFailure("down")
    rig.send("slow")
    rig.wait(0.5)
    rig.stalled.add("slow")
    rig.wait(1)
    rig.failures.clear()
    rig.send("healthy")
    rig.wait(2)
    assert list(rig.delivered) == ["healthy"]


def test_an_attempt_that_is_cancelled_while_it_waits_never_runs(rig):
    rig.stalled.add("rcc")
    rig.send("rcc")
    rig.wait(1)
    message = Message(recipient="rcc", urgency=Urgency.NOTICE, written=TIME, first_attempt=True)
    waiting = Deferred.fromCoroutine(rig.server.run(message, pytest.fail))
    waiting.addErrback(lambda failure: failure.type.__name__).cancel()
    rig.stalled.clear()
    rig.wait(5)
    assert (waiting.result, rig.clock.getDelayedCalls()) == ("CancelledError", [])
