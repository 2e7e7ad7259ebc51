"""A real clamd whose `StreamMaxLength` is less than what we send it."""

from contextlib import closing
from types import SimpleNamespace

import pytest
import pytest_twisted

from bindings.clamd import scanner
from bindings.clamd.settings import Settings
from core.operations import alerts
from schemas.json import write_upload
from tests.support.clamd import VIRUS, VIRUS_NAME, Clamd
from tests.support.local_site import ALL
from tests.support.reports import report
from tests.support.waiting import eventually


@pytest.fixture(scope="module")
def clamd():
    with closing(Clamd(most="1M")) as clamd:
        yield clamd.start()


@pytest.mark.parametrize("by", ["socket", "tcp"])
@pytest_twisted.ensureDeferred
async def test_a_long_stream_is_scanned_in_pieces_also_where_they_meet(clamd, by):
    from twisted.internet import reactor

    service = SimpleNamespace(virus_scanning=SimpleNamespace(use=lambda *_: None))
    tcp, socket = Settings(host="127.0.0.1", port=clamd.port), Settings(socket=clamd.socket)
    context = SimpleNamespace(reactor=reactor, service=service)
    client = scanner.Clamd(context, tcp if by == "tcp" else socket)
    size = 4_000_000
    assert await client.scan(b"a" * size) is None
    for at in (0, size // 4 - 10, size // 2 - 10, size - len(VIRUS)):
        assert await client.scan((b"a" * at + VIRUS).ljust(size, b"a")) == VIRUS_NAME


@pytest.mark.long
def test_a_scanner_that_refuses_for_size_is_not_taken_for_one_that_is_down(new_site):
    site = new_site()
    admin = site.enrol("admin", ["administrator"])
    mcc = site.account("mcc", ["contributor"], contributor_codes=["042"])
    with closing(Clamd(most="4K")) as clamd:
        site.configure({"clamd": {"socket": clamd.start().socket, "wait_seconds": 5}})
        client = site.start().https(mcc)
        long, short = write_upload(report()) + b" " * 10_000, write_upload(report())
        verdicts = [client.post("/api/v1/uploads", content=each).json() for each in (long, short)]
        assert ["unscanned" in each["flags"] for each in verdicts] == [True, False]

        def of_the_scanner():
            raised = site.read(alerts.list_alerts, admin, ALL).items
            return [each for each in raised if each.kind.startswith("scanner")]

        [alert] = eventually(of_the_scanner)
        assert (alert.kind, "StreamMaxLength" in alert.text) == ("scanner-limit", True)
