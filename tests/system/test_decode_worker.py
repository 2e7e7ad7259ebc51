"""The process that decodes uploads changes no verdict, whatever becomes of it."""

import subprocess
import sys
from itertools import count
from types import SimpleNamespace

import psutil
import pytest
from twisted.internet.defer import Deferred
from twisted.internet.task import Clock

from certs.authority import Credential
from certs.signatures import sign
from core.operations.housekeeping import maintenance
from core.submissions import Envelope
from core.times import utc_now
from gateway.node import decode_worker
from gateway.node.decoding import read_upload
from schemas import json, xml
from tests.support.amqp_client import AmqpClient
from tests.support.reports import report
from tests.support.waiting import eventually

pytestmark = pytest.mark.long

BURST = 300
READY = b"\0\0\0\1\x90"  # an empty list, after its length
addresses = (f"{number:X}" for number in count(0xB00000))


def burst():
    return [
        xml.write_upload(report(5, 5, utc_now(), address=next(addresses))) for _ in range(BURST)
    ]


@pytest.fixture
def served(new_site):
    site = new_site()
    mcc = site.account("mcc", ["contributor"], contributor_codes=[report().contributor])
    site.start()
    with AmqpClient(site, mcc) as client:
        yield site, client
    assert "Traceback" not in site.log


def worker_of(site, client):
    """The worker process, and how many uploads it took to start it."""
    for bursts in range(1, 20):
        client.upload_all(burst())
        if children := psutil.Process(site.process.pid).children():
            return children[0], bursts * BURST
    pytest.fail("no backlog started the worker")


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("fault", ["suspend", "kill"])
def test_uploads_are_accepted_although_the_worker_stalls_or_dies(served, fault):
    site, client = served
    worker, before = worker_of(site, client)
    getattr(worker, fault)()
    assert {outcome.state for outcome in client.upload_all(burst())} == {"accepted"}
    assert site.read(maintenance.census).positions == before + BURST
    site.stop()
    assert has_ended(worker)


def test_the_worker_does_not_outlive_a_gateway_that_is_killed(served):
    site, client = served
    worker, _ = worker_of(site, client)
    site.kill()
    eventually(lambda: has_ended(worker))


class InlineProcesses(Clock):
    """A reactor that runs the real worker afresh for each request, and waits for its reply."""

    def spawnProcess(self, protocol, program, command, **options):  # noqa: N802 (Twisted's name)
        def answer(asked):
            done = subprocess.run(command, input=asked, capture_output=True, check=True, timeout=60)
            assert (done.stdout[: len(READY)], done.stderr) == (READY, b"")
            for at in range(len(READY), len(done.stdout), 100):
                protocol.outReceived(done.stdout[at : at + 100])

        assert program == sys.executable
        protocol.outReceived(READY)
        return SimpleNamespace(write=answer)


def test_the_worker_decodes_as_the_gateway_would_and_leaves_it_the_rest(new_site):
    mcc = new_site().account("mcc", ["rcc"])
    plain = xml.write_upload(report())
    found = [
        plain,
        sign(plain, Credential.load(mcc.cert, mcc.key)),
        json.write_upload(report()),
        xml.write_upload(report(lat=132)),
        xml.write_upload(report(lat=float("inf"))).replace(b">inf", b">INF"),
    ]
    left = [plain[:-20], b"", plain + b" " * 20_000]
    envelopes = [Envelope(payload=payload) for payload in found + left * decode_worker.BURST]

    worker = decode_worker.DecodeWorker(InlineProcesses())
    readings, unsendable = [], [Envelope(payload=plain, peer="\udc80")]
    for batch in (envelopes, unsendable):
        Deferred.fromCoroutine(worker.decode(batch)).addCallback(readings.append)

    assert [list(each) for each in readings] == [envelopes[: len(found)], []]
    for envelope, ours in readings[0].items():
        theirs = read_upload(envelope)
        assert (ours.report, ours.problems) == (theirs.report, theirs.problems)
        assert (ours.signer, ours.locate("position")) == (theirs.signer, theirs.locate("position"))
    assert readings[0][envelopes[1]].signer is not None
