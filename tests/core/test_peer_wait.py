"""How long a verdict waits for the other site, and when a site counts as alone."""

import threading

import pytest

from core.errors import Unavailable
from core.service.cluster.peer_wait import PeerWait
from core.store.cluster.replication_state import PeerProgress


class Peer:
    """Stands where the database would. Each `then` is seen by at least one whole look."""

    def __init__(self, reactor):
        self.turns = []
        self._reactor = reactor
        self._now, self._looks, self._lock = 0, 0, threading.Lock()
        self._state = {"written": 10, "copied": 10, "answering": True, "linked": True}
        self.error = None
        self.wait = PeerWait(reactor, self._look, self.turns.append, lambda: self._now)

    def then(self, seconds=0, **state):
        with self._lock:
            self._state |= state
            self._now, looks = self._now + seconds, self._looks
        self._reactor.until(lambda: self._looks >= looks + 2)
        self._reactor.until(lambda: True)

    def ask(self, written):
        self._state["written"], answers = written, []
        self.wait.copied().addCallback(answers.append)
        self.then()
        return answers

    def _look(self):
        with self._lock:
            self._looks += 1
            if self.error:
                raise self.error
            return PeerProgress(**self._state)


@pytest.fixture
def peer(reactor):
    peer = Peer(reactor)
    peer.wait.start()
    yield peer
    peer.error = Unavailable("the test is over")
    reactor.result(peer.wait.stop())


def test_an_answer_waits_until_the_peer_has_what_was_written_before(peer):
    first, second = peer.ask(20), peer.ask(30)
    peer.then(0.9, copied=19)
    assert first == []
    peer.then(0.9, copied=20)
    assert (first, second) == ([True], [])
    peer.then(0.9, copied=30)
    assert (second, peer.turns) == ([True], [])


def test_after_a_second_of_silence_the_site_is_alone_until_the_peer_has_caught_up(peer):
    answer = peer.ask(20)
    peer.then(1, answering=False)
    assert (answer, peer.ask(30), peer.turns) == ([False], [False], [True])
    peer.then(answering=True, copied=25)
    assert peer.wait.alone
    peer.then(copied=30)
    assert (peer.ask(30), peer.turns) == ([True], [True, False])


def test_a_peer_that_answers_but_cannot_keep_up_is_given_five_seconds(peer):
    answer = peer.ask(1000)
    for copied in range(11, 20):
        peer.then(0.5, copied=copied)
    assert answer == []
    peer.then(0.5, copied=20)
    assert (answer, peer.turns) == ([False], [True])


def test_a_site_that_is_unlinked_is_not_alone(peer):
    peer.ask(20)
    peer.then(1, answering=False)
    peer.then(linked=False)
    assert (peer.ask(30), peer.turns) == ([True], [True, False])


@pytest.mark.parametrize("error", [Unavailable("no database"), ZeroDivisionError()])
def test_when_progress_cannot_be_read_nothing_is_promised_and_nobody_hangs(peer, error):
    answer = peer.ask(20)
    peer.error = error
    peer.then()
    peer.error = None
    peer.then(copied=20)
    assert (answer, peer.ask(20)) == ([False], [True])
