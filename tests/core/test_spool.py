"""Messages that nobody would send again, while the store fails."""

import errno
import os
import shutil
from contextlib import contextmanager
from uuid import uuid4

import pytest
from msgspec.structs import replace
from structlog.testing import capture_logs
from twisted.internet.defer import Deferred

from core.errors import Unavailable
from core.intrusions import Limits
from core.login_rules import LoginRules
from core.operations import memos, remarks
from core.operations.alerts import DigestPolicy
from core.remarks import Annotation
from core.service import Service
from core.service.intake import Readers
from core.service.local_disks import LocalDisks
from core.service.spool.files import SpoolDirectory, SpoolFile
from core.submissions import Envelope, Response
from gateway.node.decoding import read_response, read_upload
from schemas.xml import write_response
from tests.support.local_site import NOON, at
from tests.support.service import Reactor, envelopes, failing, stored_payloads


class Nodes:
    """Starts services that share a spool directory, and moves their time."""

    def __init__(self, local, directory):
        self.local, self.reactor, self.running = local, Reactor(), []
        self.directory = SpoolDirectory(directory / "spool", "a", 64 * 1024)

    def start(self, read=read_upload, **disks):
        parts = Readers(read, read_response), DigestPolicy(), Limits(), LoginRules()
        disks = LocalDisks(self.directory, **disks)
        service = Service(self.reactor, self.local.store, *parts, disks)
        for step in (service.start, service.spool.open, service.start_delivering):
            self.reactor.result(step())
        self.running.append(service)
        return service

    def stop(self, service):
        self.running.remove(service)
        service.spool.drain()
        self.reactor.result(service.stop_delivering(0))
        self.reactor.result(service.stop())

    def until(self, check):
        return self.reactor.until(lambda: self.reactor.advance(0.5) or check())

    def keep(self, service, sent):
        """Upload what cannot be sent again. The list gets the verdicts, or the errors' types."""
        outcomes = []
        for each in sent:
            kept = service.upload(self.local.mcc, each, keep=True)
            kept.addErrback(lambda failure: failure.type).addCallback(outcomes.append)
        return outcomes

    def file(self, number=1):
        return self.directory.path / f"a.{number}.spool"

    def are_empty(self):
        return not any(path.read_bytes().strip(b"\0") for path in self.directory.path.iterdir())


@contextmanager
def nodes_of(local, directory):
    with capture_logs():  # a traceback takes a second to draw
        yield (nodes := Nodes(local, directory))
        for service in nodes.running[:]:
            nodes.stop(service)


@pytest.fixture
def nodes(local, tmp_path):
    with nodes_of(local, tmp_path) as nodes:
        yield nodes


def test_a_kept_upload_is_stored_and_told_with_the_time_at_which_it_came(local, nodes):
    subscription, service = local.subscribe(local.rcc), nodes.start()
    with failing(local.store, "write"):
        verdicts = nodes.keep(service, envelopes(1))
        nodes.until(lambda: service.spool.waiting == 1)
        local.now = at(120)
    (verdict,) = nodes.until(lambda: verdicts)
    (position,) = local.track(verdict.event_id)
    assert (verdict.valid, verdict.received, position.received) == (True, NOON, NOON)
    assert local.told(subscription) == ["new-event"]
    nodes.until(lambda: nodes.are_empty() and not local.read(memos.recall, "spool/"))


def test_a_store_that_answers_in_time_leaves_the_file_untouched(nodes):
    service = nodes.start()
    verdicts = nodes.keep(service, envelopes(20))
    nodes.reactor.until(lambda: len(verdicts) == 20)
    nodes.reactor.advance(0.1)
    assert nodes.are_empty()


def test_an_upload_is_spooled_while_the_store_only_hangs(local, nodes):
    service, sent = nodes.start(), envelopes(1)
    with local.store.write():
        verdicts = nodes.keep(service, sent)
        nodes.until(lambda: service.spool.waiting == 1)
    assert nodes.until(lambda: verdicts)[0].valid
    nodes.until(nodes.are_empty)
    assert stored_payloads(local) == [sent[0].payload]


def test_what_a_shutdown_leaves_is_stored_in_order_at_the_next_start(local, nodes):
    service, sent = nodes.start(), envelopes(70)
    with failing(local.store, "write"):
        outcomes = nodes.keep(service, sent)
        nodes.stop(service)
    assert outcomes == [Unavailable] * 70
    nodes.start()
    nodes.until(nodes.are_empty)
    assert stored_payloads(local) == [each.payload for each in sent]


def test_a_crash_between_the_commit_and_the_erasing_stores_nothing_twice(local, nodes, monkeypatch):
    def cannot(_):
        raise OSError(errno.EIO, "as good as killed")

    service, sent = nodes.start(), envelopes(2)
    with monkeypatch.context() as patch:
        patch.setattr(SpoolFile, "clear", cannot)
        with failing(local.store, "write"):
            verdicts = nodes.keep(service, sent)
            nodes.until(lambda: service.spool.waiting == 2)
        nodes.until(lambda: len(verdicts) == 2)
        nodes.stop(service)
    assert not nodes.are_empty()
    nodes.start()
    nodes.until(nodes.are_empty)
    assert sorted(stored_payloads(local)) == sorted(each.payload for each in sent)


def test_a_node_takes_over_a_stopped_nodes_file_and_leaves_another_sites(local, nodes):
    service, sent = nodes.start(), envelopes(1)
    with failing(local.store, "write"):
        nodes.keep(service, sent)
        nodes.stop(service)
    left = nodes.file().rename(nodes.directory.path.parent / "left")
    foreign = shutil.copy(left, nodes.directory.path / "ab.1.spool")
    nodes.start()
    left.rename(nodes.file(2))
    nodes.until(lambda: not nodes.file(2).read_bytes().strip(b"\0"))
    assert stored_payloads(local) == [sent[0].payload]
    assert foreign.read_bytes().strip(b"\0")


def test_a_damaged_line_is_reported_and_costs_no_other(local, nodes):
    service, sent = nodes.start(), envelopes(3)
    with failing(local.store, "write"):
        nodes.keep(service, sent)
        nodes.stop(service)
    nodes.file().write_bytes(nodes.file().read_bytes().replace(b'"mcc"', b'"rcc"', 1))
    nodes.start()
    nodes.until(lambda: nodes.are_empty() and "gateway-fault" in local.alerts())
    assert stored_payloads(local) == [each.payload for each in sent[1:]]


def test_a_kept_response_has_its_sender_and_time_after_a_restart(local, nodes):
    event_id, service = local.fly(0).event_id, nodes.start()
    said = write_response(Response(str(uuid4()), event_id, Annotation(callsign="ABC123")), NOON)
    with failing(local.store, "write"):
        kept = service.respond(local.rcc, Envelope(payload=said), keep=True)
        Deferred.fromCoroutine(kept).addErrback(lambda failure: failure.trap(Unavailable))
        nodes.stop(service)
    local.now = at(30)
    nodes.start()
    (remark,) = nodes.until(lambda: local.read(remarks.list_remarks, local.rcc, event_id))
    assert (remark.made.user, remark.made.time) == ("rcc", NOON)


def test_no_more_is_invited_once_half_the_reserved_space_is_taken(local, nodes):
    service, (small,) = nodes.start(), envelopes(1)
    with failing(local.store, "write"):
        nodes.keep(service, [small])
        nodes.until(lambda: service.spool.waiting == 1)
        assert service.spool.has_room
        nodes.keep(service, [replace(small, payload=small.payload + b" " * 30_000)])
        nodes.until(lambda: not service.spool.has_room)
    nodes.until(lambda: service.spool.has_room)


def test_a_message_that_the_file_cannot_take_is_still_stored(local, nodes, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    service = nodes.start()
    with monkeypatch.context() as patch, failing(local.store, "write"):
        patch.setattr(os, "pwrite", full)
        verdicts = nodes.keep(service, envelopes(1))
        nodes.until(lambda: not service.spool.has_room)
    assert nodes.until(lambda: verdicts)[0].valid
    nodes.until(lambda: service.spool.has_room)


def test_each_node_on_a_machine_has_a_file_of_its_own(tmp_path):
    directory = SpoolDirectory(tmp_path, "a", 4096)
    first, second = directory.claim(), directory.claim()
    second.append([b"one"])
    assert first.path != second.path
    assert list(directory.abandoned()) == []
    second.close()
    (left,) = directory.abandoned()
    assert left.read() == ([b"one"], [])
    for file in (first, left):
        file.close()


def test_a_line_that_a_crash_cut_short_does_not_damage_the_next(tmp_path):
    (path := tmp_path / "a.1.spool").write_bytes(b"\n0badc0de cut sh" + bytes(100))
    file = SpoolFile(path)
    file.append([b"whole"])
    assert file.read() == ([b"whole"], [b"0badc0de cut sh"])
    file.close()
