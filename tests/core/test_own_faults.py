"""What senders and the administrator are told when the fault is the gateway's."""

import shutil
from types import SimpleNamespace

import pytest

import schemas.json
from core.deliveries import Outcome
from core.errors import Unavailable
from core.operations import uploads
from core.service import TemporaryFailure, memory
from core.submissions import Envelope
from core.verdicts import Flag
from core.views import Topic
from tests.core.test_spool import nodes_of
from tests.support.service import envelopes, failing, stored_payloads

MB = 1024 * 1024


@pytest.fixture
def local(lend_site):
    with lend_site("sqlite") as local:
        yield local.staff()


@pytest.fixture
def nodes(local, tmp_path):
    with nodes_of(local, tmp_path) as nodes:
        yield nodes


class Pager:
    """A push channel that keeps the kinds of alert that it is given."""

    name, topics, window = "pager", (Topic.ALERTS,), 1

    def __init__(self, failures=0):
        self.failures, self.told = failures, []

    def destination(self, user, preferences):
        return None

    async def send(self, owed):
        if self.failures:
            self.failures -= 1
            raise TemporaryFailure("not now")
        self.told += [line.kind for line in owed.notice.alerts]


def breaking(error):
    def broken(*_):
        raise error

    return broken


def upload(nodes, service, envelope):
    return nodes.reactor.result(service.upload(nodes.local.mcc, envelope))


@pytest.mark.long
def test_a_failing_store_is_told_once_without_it_and_recorded_when_it_returns(local, nodes):
    local.subscribe(local.admin, channel="pager", topic="alerts")
    local.subscribe(local.admin, channel="pager", topic="alerts", paused=True)
    service, pager = nodes.start(), Pager(failures=1)
    service.offer(pager)
    with failing(local.store, "read", "write"):
        nodes.until(lambda: pager.told)
        nodes.reactor.pump([1] * 1000)
        assert pager.told == ["store-failing"]
    nodes.until(lambda: "store-back" in local.alerts())
    assert [kind for kind in local.alerts() if kind.startswith("store")] == [
        "store-failing",
        "store-back",
    ]


def test_a_consumer_of_alerts_is_told_of_a_failing_store_once(local, nodes):
    subscription, service = local.subscribe(local.admin, topic="alerts"), nodes.start()
    queue = nodes.reactor.result(service.open_queue(local.admin, subscription.id, "amqp"))
    with failing(local.store, "write"):
        with pytest.raises(Unavailable, match="the disk is full"):
            upload(nodes, service, *envelopes(1))
        (owed,) = nodes.until(lambda: nodes.reactor.result(queue.take(5)))
        nodes.reactor.pump([1] * 100)
        assert nodes.reactor.result(queue.take(5)) == []
    assert [line.kind for line in owed.notice.alerts] == ["store-failing"]
    nodes.reactor.result(queue.settle(owed, Outcome.DELIVERED))


def test_an_outage_is_recorded_although_the_node_was_stopped_during_it(local, nodes):
    service = nodes.start()
    with failing(local.store, "read", "write"):
        nodes.until(lambda: service.spool.waiting)
        nodes.stop(service)
    nodes.start()
    assert nodes.until(local.alerts) == ["store-failing"]


@pytest.mark.long
def test_low_disk_space_alerts_once_and_again_when_it_has_halved(
    local, nodes, tmp_path, monkeypatch
):
    def alerts_at(megabytes):
        disk.free = megabytes * MB
        nodes.until(lambda: service.disks.free_bytes == dict.fromkeys(watched, disk.free))
        nodes.reactor.result(service.write(lambda txn: None))
        return len(local.alerts())

    disk, watched = SimpleNamespace(free=500 * MB), {"store": tmp_path, "spool": tmp_path}
    monkeypatch.setattr(shutil, "disk_usage", lambda _: disk)
    service = nodes.start(watched=watched, low_bytes=100 * MB)
    assert list(map(alerts_at, [101, 99, 101, 98, 48, 200, 99])) == [0, 1, 1, 1, 2, 2, 3]
    assert set(local.alerts()) == {"disk-low"}


@pytest.mark.parametrize("where", [(schemas.json, "read_upload"), (uploads, "take")])
def test_without_memory_the_sender_is_asked_again_and_the_administrator_told(
    local, nodes, monkeypatch, where
):
    service, (sent,) = nodes.start(), envelopes(1)
    with monkeypatch.context() as patch:
        patch.setattr(*where, breaking(MemoryError()))
        with pytest.raises(Unavailable, match="out of memory"):
            upload(nodes, service, sent)
    assert service.health.fault == "the gateway is out of memory"
    assert stored_payloads(local) == []
    assert nodes.until(local.alerts)[0] == "out-of-memory"
    assert service.health.fault is None
    assert upload(nodes, service, sent).valid


def test_no_message_is_called_faulty_while_memory_is_short(nodes, monkeypatch):
    service, (sound,) = nodes.start(), envelopes(1)
    monkeypatch.setattr(memory, "is_short", lambda: True)
    with pytest.raises(Unavailable, match="out of memory"):
        upload(nodes, service, Envelope(payload=b"<cut"))
    assert upload(nodes, service, sound).valid


@pytest.mark.parametrize("where", [(schemas.json, "read_upload"), (uploads, "take")])
def test_a_bug_gives_a_failed_verdict_only_with_an_unverified_position(
    local, nodes, monkeypatch, where
):
    service, (first, second, third) = nodes.start(), envelopes(3)
    with monkeypatch.context() as patch:
        patch.setattr(*where, breaking(ZeroDivisionError()))
        for _ in range(3):
            assert not upload(nodes, service, first).valid
        assert service.health.fault is None  # or one message could take every node out of service
        assert not upload(nodes, service, second).valid
        assert service.health.fault == "the gateway is failing to process uploads"
    assert [Flag.UNVERIFIED in each.last_position.flags for each in local.events()] == [True] * 2
    assert upload(nodes, service, third).valid
    assert service.health.fault is None
    assert local.alerts().count("gateway-fault") == 1


@pytest.mark.parametrize(("broken", "is_kept"), [(2, True), (3, False)])
def test_a_bug_that_tells_nobody_asks_for_the_upload_again(
    local, nodes, monkeypatch, broken, is_kept
):
    service, (sent,) = nodes.start(), envelopes(1)
    for name in ("take", "quarantine", "keep_unprocessed")[:broken]:
        monkeypatch.setattr(uploads, name, breaking(ZeroDivisionError()))
    with pytest.raises(Unavailable, match="the gateway failed on this message"):
        upload(nodes, service, sent)
    nodes.until(lambda: "gateway-fault" in local.alerts())
    assert stored_payloads(local) == [sent.payload] * is_kept
