"""Virus scanning, against a real clamd."""

import gzip
import zlib
from contextlib import closing
from itertools import count

import msgspec
import pytest

from bindings.clamd.settings import Settings
from core.ids import new_id
from core.operations import events, remarks, scans
from core.remarks import Acknowledgement
from core.store.rows import journal
from core.submissions import Response
from core.times import utc_now
from schemas.xml import write_response, write_upload
from tests.support.amqp_client import AmqpClient
from tests.support.clamd import VIRUS, VIRUS_NAME, Clamd
from tests.support.reports import report
from tests.support.waiting import eventually

COMMENT = b"<!-- " + VIRUS + b" -->"
_aircraft = count(0xA00000)


@pytest.fixture(scope="module")
def clamd():
    with closing(Clamd()) as clamd:
        yield clamd.start()


@pytest.fixture(scope="module")
def served(monitored, clamd):
    monitored.site.configure({"clamd": {"socket": clamd.socket, "wait_seconds": 3}})
    monitored.site.start()
    monitored.sender, monitored.reader = map(monitored.site.https, (monitored.mcc, monitored.rcc))
    return monitored


@pytest.fixture
def scanning(served):
    eventually(lambda: "ladr_scanner_up 1.0" in served.reader.get("/metrics").text)
    return served


def position(address=None, extra=b""):
    sent = report(address=address or f"{next(_aircraft):X}")
    return write_upload(sent) + extra


def upload(served, payload, **headers):
    headers = {"Accept": "application/json", **headers}
    return served.sender.post("/api/v1/uploads", content=payload, headers=headers)


def servable(served, payload):
    with served.site.store.read() as snapshot:
        pages = journal.pages(snapshot.sql)
        (fact,) = (fact for page in pages for fact in page if fact.payload == payload)
        return scans.withheld(snapshot, fact.order, fact.read()) is None


@pytest.mark.requirement("NF-M-220")
def test_an_infected_upload_is_refused_and_alerted_and_only_its_salvage_is_shown(scanning):
    clean = upload(scanning, position("B00001")).json()
    assert (clean["status"], clean["flags"]) == ("VALID", [])
    refused = upload(scanning, position("B00001", COMMENT))
    assert refused.status_code == 422
    (problem,) = refused.json()["problems"]
    assert (problem["code"], VIRUS_NAME in problem["message"]) == ("infected", True)

    event = f"/api/v1/events/{clean['event_id']}"
    assert "unverified" in scanning.reader.get(event).json()["last_report"]["flags"]
    for listing in (f"{event}/quarantine", "/api/v1/quarantine", "/api/v1/refusals"):
        (item,) = scanning.reader.get(listing).json()["items"]
        assert (item["withheld"], item["text"], item["salvage"]["lat"]) == ("infected", "", 5)
        assert scanning.reader.get(item["original"]).status_code == 403
    page = scanning.log_in(scanning.rcc).get(f"/events/{clean['event_id']}").text
    assert VIRUS_NAME in page
    assert VIRUS.decode() not in page
    assert {entry.log for entry in scanning.logged(kind="infected")} == {"validation", "security"}
    assert len(scanning.alerts("virus")) == 1


@pytest.mark.parametrize(
    ("encoding", "pack"), [("gzip", gzip.compress), ("deflate", zlib.compress)]
)
def test_a_virus_in_a_compressed_upload_is_found(scanning, encoding, pack):
    label = {"Content-Encoding": encoding}
    assert upload(scanning, pack(position()), **label).status_code == 201
    packed = pack(position(extra=COMMENT))
    assert VIRUS not in packed
    assert upload(scanning, packed, **label).json()["problems"][0]["code"] == "infected"


@pytest.mark.requirement("NF-M-220")
def test_amqp_is_scanned_and_uploads_keep_their_order(scanning):
    # The large ones take clamd longer, so the scans finish out of order.
    sent = [report(address="B00002") for _ in range(40)]
    padding = [b"<!--%s-->" % (b"%d " % n * 20_000) if n % 3 == 0 else b"" for n in range(40)]
    with AmqpClient(scanning.site, scanning.mcc) as client:
        outcomes = client.upload_all(
            [write_upload(s) + p for s, p in zip(sent, padding, strict=True)]
        )
        assert {outcome.state for outcome in outcomes} == {"accepted"}
        for address in ("ladr.uploads", "ladr.responses", "ladr.heartbeats"):
            assert client.send(address, position(extra=COMMENT)).condition.name == "ladr:infected"
    recorded = scanning.logged(kind="position", text="B00002")[::-1]
    assert [entry.text.split()[-3] for entry in recorded] == [each.message_id for each in sent]


def test_other_bodies_are_scanned_without_their_passwords(scanning):
    event_id = upload(scanning, position()).json()["event_id"]
    path = f"/api/v1/events/{event_id}/acknowledgements"
    refused = scanning.reader.post(path, json={"note": VIRUS.decode(), "password": "swordfish"})
    assert (refused.status_code, VIRUS_NAME in refused.json()["detail"]) == (400, True)
    assert scanning.reader.post(path, json={"note": "clean"}).status_code == 201

    web = scanning.log_in(scanning.rcc)
    disguised = "".join(f"%{byte:02X}" for byte in VIRUS)
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    body = f"csrf={web.csrf}&old=swordfish&message={disguised}"
    assert VIRUS_NAME in web.post("/feedback", content=body, headers=form).text
    with scanning.site.store.read() as snapshot:
        kept = [fact.payload or b"" for page in journal.pages(snapshot.sql) for fact in page]
    assert any(b"old=&message=" + VIRUS in payload for payload in kept)
    assert not any(b"swordfish" in payload for payload in kept)


@pytest.mark.requirement("NF-M-220")
def test_with_the_scanner_dead_all_is_taken_and_scanned_later_even_after_a_restart(scanning, clamd):
    site, viruses = scanning.site, len(scanning.alerts("virus"))
    clamd.kill()
    clean, infected = position("B00003"), position("B00003", COMMENT)
    too_much = position(extra=b"<!--%s-->" % (b"x" * 150_000))
    verdicts = [upload(scanning, payload).json() for payload in (too_much, clean, infected)]
    assert all(each["status"] == "VALID" and "unscanned" in each["flags"] for each in verdicts)
    event_id = verdicts[1]["event_id"]
    response = write_response(Response(new_id(), event_id, Acknowledgement()), utc_now()) + COMMENT
    with AmqpClient(site, scanning.rcc) as client:
        assert client.send("ladr.responses", response).state == "accepted"
    assert upload(scanning, b"<damaged " + VIRUS).status_code == 400

    def damaged():
        return scanning.reader.get("/api/v1/quarantine").json()["items"][0]

    assert (damaged()["withheld"], damaged()["text"][:8]) == ("unscanned", "<damaged")
    assert scanning.reader.get(damaged()["original"]).status_code == 409
    assert not servable(scanning, clean)
    assert {entry.scan for entry in scanning.logged(text="B00003")} == {"unscanned"}
    reason = eventually(lambda: scanning.alerts("scanner-down"))[0].text
    assert "cannot connect" in reason or "hung up" in reason  # if it died during a probe

    site.kill()
    site.configure({"clamd": None})
    site.configure({"clamd": {"host": "127.0.0.1", "port": clamd.port, "wait_seconds": 3}})
    clamd.start()
    site.start()
    eventually(lambda: site.read(scans.count_unscanned) == 0)  # even the one over its limit
    assert [servable(scanning, each) for each in (clean, infected, response)] == [
        True,
        False,
        False,
    ]
    assert site.read(events.get_event, scanning.rcc.user, event_id).position_count == 2
    assert len(site.read(remarks.list_remarks, scanning.rcc.user, event_id)) == 1
    assert (damaged()["withheld"], damaged()["text"]) == ("infected", "")
    assert len(scanning.alerts("virus")) == viruses + 3


@pytest.mark.long
def test_a_scanner_that_hangs_is_bypassed_until_it_recovers(scanning, clamd):
    before = len(scanning.alerts("scanner-down", "scanner-up"))
    with clamd.frozen():
        for _ in range(3):
            assert upload(scanning, position()).json()["flags"] == ["unscanned"]
        assert "ladr_scanner_up 0.0" in scanning.reader.get("/metrics").text
    eventually(lambda: scanning.alerts("scanner-up"))
    down, up = scanning.alerts("scanner-down", "scanner-up")[before:]
    assert ("no answer within 3 s" in down.text, up.kind) == (True, "scanner-up")
    assert upload(scanning, position()).json()["flags"] == []
    assert "Traceback" not in scanning.site.log


@pytest.mark.parametrize(
    ("given", "key"),
    [
        ({}, "socket or host"),
        ({"host": "localhost", "port": 0}, "port"),
        ({"host": "localhost", "wait_seconds": 60}, "wait_seconds"),
        ({"host": "localhost", "connections": 0}, "connections"),
    ],
)
def test_a_setting_that_cannot_be_honoured_is_named(given, key):
    with pytest.raises(msgspec.ValidationError, match=f"^{key} "):
        msgspec.convert(given, Settings)
